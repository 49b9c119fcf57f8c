#include "store/outbox.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/thread.h"
#include "store/directory.h"
#include "store/disk.h"
#include "store/rescue.h"

// Totals and numbers are worth a wait at the start, but not a dead bridge.
#define LONGEST_WAIT_FOR_MEMOS (10 * SECOND)
#define OPEN_PAUSE (250 * MILLISECOND)

struct Outbox {
    int lock;
    int64_t last_id;
    Disk disk; // the thread's, while that runs
    pthread_t thread;
    bool running;
    void (*changed)(void *context);
    void *context;

    Monitor monitor; // guards the rest
    Ledger ledger;
    Micros wakes_at;
    bool stopping;
    uint64_t awaited_batch;
    int publisher; // its eventfd, or -1
    bool remembered, memos_taken;
    Table memos;
    unsigned generation;
    char problem[sizeof((OutboxStatus *)NULL)->problem];
};

// Call it entered. Returns whether the loop should hear of it.
static bool note_disk(Outbox *outbox)
{
    Disk *disk = &outbox->disk;
    bool news = outbox->generation != disk->generation || outbox->remembered != disk->remembered;
    if (disk->remembered && !outbox->remembered) {
        outbox->memos = disk->contents.memos;
        disk->contents.memos = (Table){0};
        pages_restore(&outbox->ledger.pages, &disk->contents.pages);
        outbox->ledger.dropped.states += disk->contents.dropped.states;
        outbox->ledger.dropped.events += disk->contents.dropped.events;
    }
    outbox->remembered = disk->remembered;
    outbox->generation = disk->generation;
    snprintf(outbox->problem, sizeof outbox->problem, "%.190s", disk->problem.message);
    return news;
}

Outbox *outbox_open(const char *directory, const Config *config, bool for_tool, Error *error)
{
    int lock = directory_lock(directory, error);
    if (lock < 0)
        return NULL;
    Outbox *outbox = xcalloc(1, sizeof *outbox);
    Disk *disk = &outbox->disk;
    DiskReport report;
    outbox->lock = lock;
    outbox->publisher = -1;
    monitor_init(&outbox->monitor);
    ledger_init(&outbox->ledger, config->outbox_in_memory && !for_tool, config->outbox_max_size,
                clock_now());
    StoreResult result = disk_open(disk, directory, !for_tool, &report);
    if (result == STORE_REFUSED || (for_tool && result != STORE_OK)) {
        *error = disk->problem;
        if (result != STORE_REFUSED)
            error_set(error, ERROR_FAILED, "cannot write to %s: %.200s; the total would be wrong",
                      disk->path, disk->problem.message);
        outbox_free(outbox);
        return NULL;
    }
    for (Micros until = clock_now() + LONGEST_WAIT_FOR_MEMOS;
         !disk->remembered && clock_now() < until;) {
        usleep(OPEN_PAUSE);
        report = disk_try(disk);
    }
    report.done &= !disk->problem.code; // a write will tell, and say so
    ledger_open(&outbox->ledger, &report, clock_now());
    note_disk(outbox);
    // The clock is above any id that an unread store may hold.
    outbox->last_id = disk->known ? disk->contents.last_id : clock_moment().wall;
    return outbox;
}

static StoreContents peek(const char *directory)
{
    Buffer path = {0};
    StoreContents contents = {0};
    buffer_printf(&path, "%s/" STORE_FILE, directory);
    rescue_contents(path.data, &contents);
    buffer_free(&path);
    return contents;
}

void outbox_peek(const char *directory, Table *memos)
{
    StoreContents contents = peek(directory);
    *memos = contents.memos;
    list_free(&contents.pages);
}

void outbox_peek_pages(const char *directory, Buffer *out)
{
    StoreContents contents = peek(directory);
    pages_copy(&(Pages){.stored = contents.pages}, true, out);
    store_contents_release(&contents);
}

int64_t outbox_copy_pages(Outbox *outbox, bool all, Buffer *out)
{
    monitor_enter(&outbox->monitor);
    int64_t last = pages_copy(&outbox->ledger.pages, all, out);
    monitor_leave(&outbox->monitor);
    return last;
}

void outbox_pages_filed(Outbox *outbox, int64_t through)
{
    monitor_enter(&outbox->monitor);
    pages_filed(&outbox->ledger.pages, through);
    monitor_leave(&outbox->monitor);
}

bool outbox_take_memos(Outbox *outbox, Table *memos)
{
    monitor_enter(&outbox->monitor);
    bool fresh = outbox->remembered && !outbox->memos_taken;
    *memos = outbox->memos;
    outbox->memos = (Table){0};
    outbox->memos_taken |= fresh;
    monitor_leave(&outbox->monitor);
    return fresh;
}

int64_t outbox_last_id(const Outbox *outbox)
{
    return outbox->last_id;
}

// Call it entered; it leaves the lock for as long as the disk works.
static void work(Outbox *outbox, bool last)
{
    Ledger *ledger = &outbox->ledger;
    DiskWrite write;
    DiskRead read;
    if (ledger_begin_write(ledger, &write, last, clock_now())) {
        bool remembered = outbox->remembered;
        monitor_leave(&outbox->monitor);
        // Nothing is written to a store before we know what it holds.
        DiskReport report =
            remembered ? disk_write(&outbox->disk, &write) : disk_try(&outbox->disk);
        report.done &= remembered;
        monitor_enter(&outbox->monitor);
        ledger_end_write(ledger, &write, &report, clock_now());
    }
    if (!last && ledger_begin_read(ledger, &read, clock_now())) {
        monitor_leave(&outbox->monitor);
        DiskReport report = disk_read(&outbox->disk, &read);
        monitor_enter(&outbox->monitor);
        ledger_end_read(ledger, &read, &report, clock_now());
    }
}

static bool awaited_batch_is_done(Outbox *outbox)
{
    bool done = outbox->awaited_batch && outbox->ledger.batches_done >= outbox->awaited_batch;
    outbox->awaited_batch = done ? 0 : outbox->awaited_batch;
    return done;
}

static void *run(void *argument)
{
    Outbox *outbox = argument;
    monitor_enter(&outbox->monitor);
    while (!outbox->stopping) {
        outbox->wakes_at = ledger_work_due_at(&outbox->ledger);
        if (outbox->wakes_at > clock_now()) {
            monitor_wait(&outbox->monitor, outbox->wakes_at);
            continue;
        }
        outbox->wakes_at = 0;
        work(outbox, false);
        if ((int)note_disk(outbox) | (int)awaited_batch_is_done(outbox))
            outbox->changed(outbox->context);
        int publisher =
            outbox->ledger.ready.first || outbox->ledger.failing ? outbox->publisher : -1;
        monitor_leave(&outbox->monitor);
        if (publisher >= 0)
            eventfd_write(publisher, 1);
        monitor_enter(&outbox->monitor);
    }
    monitor_leave(&outbox->monitor);
    return NULL;
}

void outbox_start(Outbox *outbox, void (*changed)(void *context), void *context)
{
    outbox->changed = changed;
    outbox->context = context;
    outbox->running = true;
    thread_start(&outbox->thread, "fieldpost-store", run, outbox);
}

// Wakes the thread if it would sleep through work.
static void leave(Outbox *outbox)
{
    Micros due = ledger_work_due_at(&outbox->ledger);
    bool sooner = due < outbox->wakes_at;
    outbox->wakes_at = MIN(outbox->wakes_at, due);
    (sooner ? monitor_leave_changed : monitor_leave)(&outbox->monitor);
}

uint64_t outbox_submit(Outbox *outbox, MessageList *batch, bool urgent)
{
    monitor_enter(&outbox->monitor);
    uint64_t number = ledger_submit(&outbox->ledger, batch, clock_now());
    outbox->awaited_batch = urgent ? number : outbox->awaited_batch;
    if (awaited_batch_is_done(outbox))
        outbox->changed(outbox->context);
    int publisher = outbox->ledger.batches_done == number ? outbox->publisher : -1;
    leave(outbox);
    if (publisher >= 0)
        eventfd_write(publisher, 1);
    return number;
}

void outbox_set_max_size(Outbox *outbox, uint64_t max_size)
{
    monitor_enter(&outbox->monitor);
    outbox->ledger.max_size = max_size;
    monitor_leave(&outbox->monitor);
}

static void log_losses(const Outbox *outbox, Dropped before)
{
    const Ledger *ledger = &outbox->ledger;
    uint64_t states = ledger->dropped.states - before.states,
             events = ledger->dropped.events - before.events;
    if (ledger->failing)
        log_line(LEVEL_ERROR, "%zu undelivered messages are lost%s: cannot write to %s: %s",
                 ledger->reserve.count + (size_t)(states + events),
                 ledger->memos.count ? ", with the latest totals and numbers" : "",
                 outbox->disk.path, outbox->disk.problem.message);
    else if (states + events)
        log_line(LEVEL_ERROR,
                 "%" PRIu64 " states and %" PRIu64
                 " events are lost, as the store has no room for them; "
                 "the totals are saved",
                 states, events);
}

uint64_t outbox_stop(Outbox *outbox)
{
    Ledger *ledger = &outbox->ledger;
    monitor_enter(&outbox->monitor);
    outbox->stopping = true;
    monitor_leave_changed(&outbox->monitor);
    if (outbox->running)
        pthread_join(outbox->thread, NULL);
    monitor_enter(&outbox->monitor);
    if (outbox->running) {
        Dropped before = ledger->dropped;
        ledger_start_over(ledger);
        work(outbox, true);
        log_losses(outbox, before);
    }
    outbox->running = false;
    uint64_t stored = ledger_waiting(ledger) - ledger->reserve.count;
    monitor_leave(&outbox->monitor);
    disk_close(&outbox->disk);
    return stored;
}

void outbox_free(Outbox *outbox)
{
    outbox_stop(outbox);
    ledger_release(&outbox->ledger);
    table_free(&outbox->memos, free);
    monitor_destroy(&outbox->monitor);
    close(outbox->lock);
    free(outbox);
}

OutboxStatus outbox_status(Outbox *outbox)
{
    monitor_enter(&outbox->monitor);
    const Ledger *ledger = &outbox->ledger;
    OutboxStatus status = {
        .waiting = ledger_waiting(ledger),
        .dropped = ledger->dropped,
        .settled_through = ledger->settled_through,
        .batches_done = ledger->batches_done,
        .generation = outbox->generation,
        .backlog_missed = ledger->backlog_missed,
        .many_pages = pages_are_many(pages_fileable_bytes(&ledger->pages), ledger->max_size)};
    snprintf(status.problem, sizeof status.problem, "%s",
             ledger_disk_hangs(ledger, clock_now()) ? "the disk does not answer"
             : *outbox->problem                     ? outbox->problem
             : ledger->skipped_after >= 0           ? "stored messages cannot be read"
                                                    : "");
    monitor_leave(&outbox->monitor);
    return status;
}

void outbox_take(Outbox *outbox, int64_t in_hand_from, MessageList *list, int eventfd)
{
    monitor_enter(&outbox->monitor);
    outbox->publisher = eventfd;
    ledger_take(&outbox->ledger, in_hand_from, list, clock_now());
    leave(outbox);
}

void outbox_acknowledge(Outbox *outbox, int64_t id)
{
    monitor_enter(&outbox->monitor);
    ledger_acknowledge(&outbox->ledger, id, clock_now());
    leave(outbox);
}

void outbox_start_over(Outbox *outbox)
{
    monitor_enter(&outbox->monitor);
    outbox->publisher = -1;
    ledger_start_over(&outbox->ledger);
    monitor_leave(&outbox->monitor);
}
