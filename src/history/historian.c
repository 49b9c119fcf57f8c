#include "history/historian.h"

#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/log.h"
#include "base/thread.h"
#include "history/filing.h"
#include "history/pruning.h"

#define FILING_PERIOD (5 * MINUTE) // the journal is safe meanwhile, and reports read it too
#define RETRY_PAUSE (2 * SECOND)
#define MENDING_PAUSE MINUTE // looking for proof of damage reads the whole file
#define HANGING_TIME (20 * SECOND)
#define TIME_TO_STOP (2 * SECOND)
enum { MOST_WAITING = 16, NICENESS = 5 };

struct Historian {
    char *path;
    Outbox *outbox;
    pthread_t thread;
    void (*ring)(void *context);
    void *context;

    // The thread's own.
    LogFault fault, crowded;
    Micros allowance, allowance_at, mend_at;

    Monitor monitor; // guards the rest
    Config *config;  // held
    Inquiry *waiting, *answered;
    Micros file_at, filing_since;
    bool suspected, stopping, stopped;
    HistorianStatus status;
};

static bool mend(Historian *historian)
{
    if (clock_now() < historian->mend_at)
        return false;
    bool mended = archive_mend(historian->path);
    historian->mend_at = mended ? 0 : clock_now() + MENDING_PAUSE;
    return mended;
}

static StoreResult prune(Historian *historian, Sql *sql, Pruning *pruning, Error *error)
{
    if (clock_now() >= historian->allowance_at) {
        historian->allowance = 2 * HOUR + MINUTE;
        historian->allowance_at = clock_now() + HOUR;
    }
    pruning->allowance = historian->allowance;
    StoreResult result = pruning_run(sql, pruning, error);
    historian->allowance = pruning->allowance;
    if (pruning->crowded)
        log_fault(&historian->crowded,
                  "the history is as large as \"max_size\" and the disk allow, so it holds less "
                  "than \"keep\"");
    return result;
}

typedef struct {
    int64_t broken_sheet;
    uint64_t room;
    bool more;
    Error error;
} Outcome;

static StoreResult try_filing(Historian *historian, const Config *config, Outcome *outcome)
{
    Sql sql;
    Buffer pages = {0};
    *outcome = (Outcome){0};
    StoreResult result = archive_open(&sql, historian->path, true, &outcome->error);
    Pruning pruning = {
        pruning_room(historian->path, config->history.max_size, config->outbox_max_size),
        config->history.keep, clock_moment().wall};
    int64_t through = result == STORE_OK ? outbox_copy_pages(historian->outbox, false, &pages) : 0;
    bool open = result == STORE_OK;
    if (through)
        result = filing_add(&sql, pages.data, &outcome->broken_sheet, &outcome->error);
    if (result == STORE_OK)
        outbox_pages_filed(historian->outbox, through);
    if (result == STORE_OK)
        result = prune(historian, &sql, &pruning, &outcome->error);
    else if (open) // that may make room for the next try
        prune(historian, &sql, &pruning, &(Error){0});
    outcome->room = pruning.max_size;
    outcome->more = pruning.more;
    archive_close(&sql);
    buffer_free(&pages);
    return result;
}

// Call it entered; it leaves the lock for as long as the disk works.
static void file(Historian *historian)
{
    Config *config = config_hold(historian->config);
    Outcome outcome = {0};
    historian->filing_since = clock_now();
    historian->file_at = NEVER;
    bool suspected = historian->suspected;
    historian->suspected = false;
    monitor_leave(&historian->monitor);
    if (suspected)
        mend(historian);
    if (config->history.on && try_filing(historian, config, &outcome) == STORE_SUSPECT &&
        mend(historian))
        try_filing(historian, config, &outcome);
    config_release(config);
    if (!outcome.error.code)
        log_cleared(&historian->fault, "%s can be written again", historian->path);
    else if (!historian->fault.message_hash) // a failing disk fails in many ways
        log_fault(&historian->fault, "cannot write to %s: %s; the bridge is not affected",
                  historian->path, outcome.error.message);
    monitor_enter(&historian->monitor);
    Micros pause = outcome.error.code ? RETRY_PAUSE : outcome.more ? 0 : FILING_PERIOD;
    historian->file_at = MIN(historian->file_at, clock_now() + pause);
    historian->filing_since = NEVER;
    historian->status.room = outcome.room;
    historian->status.broken_sheet = outcome.broken_sheet;
    snprintf(historian->status.problem, sizeof historian->status.problem, "%.190s",
             outcome.error.message);
}

static void append(Inquiry **list, Inquiry *inquiry)
{
    while (*list)
        list = &(*list)->next;
    inquiry->next = NULL;
    *list = inquiry;
}

// Call it entered, as above.
static void answer(Historian *historian)
{
    Inquiry *inquiry = historian->waiting;
    historian->waiting = inquiry->next;
    if (historian->stopping) {
        error_set(&inquiry->error, ERROR_FAILED, "fieldpost is stopping");
    } else {
        monitor_leave(&historian->monitor);
        inquiry_answer(inquiry, historian->path);
        if (inquiry->suspect)
            mend(historian);
        monitor_enter(&historian->monitor);
    }
    append(&historian->answered, inquiry);
    historian->ring(historian->context);
}

static void *run(void *argument)
{
    Historian *historian = argument;
    setpriority(PRIO_PROCESS, (id_t)gettid(), getpriority(PRIO_PROCESS, 0) + NICENESS);
    monitor_enter(&historian->monitor);
    while (!historian->stopping || historian->waiting) {
        bool due = clock_now() >= historian->file_at && !historian->stopping;
        if (!due && !historian->waiting)
            monitor_wait(&historian->monitor, historian->file_at);
        if (due)
            file(historian);
        if (historian->waiting)
            answer(historian);
    }
    do
        file(historian);
    while (historian->file_at <= clock_now()); // there is more to prune
    historian->stopped = true;
    monitor_leave_changed(&historian->monitor);
    return NULL;
}

Historian *historian_start(const char *directory, Outbox *outbox, Config *config,
                           void (*ring)(void *context), void *context)
{
    Historian *historian = xcalloc(1, sizeof *historian);
    *historian = (Historian){archive_path(directory),
                             outbox,
                             .ring = ring,
                             .context = context,
                             .allowance_at = clock_now() + HOUR,
                             .config = config_hold(config),
                             .filing_since = NEVER};
    monitor_init(&historian->monitor);
    thread_start(&historian->thread, "fieldpost-hist", run, historian);
    return historian;
}

void historian_configure(Historian *historian, Config *config)
{
    monitor_enter(&historian->monitor);
    config_release(historian->config);
    historian->config = config_hold(config);
    historian->file_at = 0;
    monitor_leave_changed(&historian->monitor);
}

void historian_hurry(Historian *historian)
{
    monitor_enter(&historian->monitor);
    if (!*historian->status.problem && historian->filing_since == NEVER)
        historian->file_at = 0;
    monitor_leave_changed(&historian->monitor);
}

void historian_suspect(Historian *historian)
{
    monitor_enter(&historian->monitor);
    historian->suspected = true;
    historian->file_at = 0;
    monitor_leave_changed(&historian->monitor);
}

bool historian_ask(Historian *historian, Inquiry *inquiry)
{
    size_t waiting = 0;
    monitor_enter(&historian->monitor);
    for (const Inquiry *each = historian->waiting; each; each = each->next)
        waiting++;
    if (waiting < MOST_WAITING)
        append(&historian->waiting, inquiry);
    monitor_leave_changed(&historian->monitor);
    return waiting < MOST_WAITING;
}

void historian_deliver(Historian *historian)
{
    monitor_enter(&historian->monitor);
    Inquiry *answered = historian->answered;
    historian->answered = NULL;
    monitor_leave(&historian->monitor);
    for (Inquiry *next; answered; answered = next) {
        next = answered->next;
        answered->answered(answered);
    }
}

HistorianStatus historian_status(Historian *historian)
{
    monitor_enter(&historian->monitor);
    HistorianStatus status = historian->status;
    if (clock_now() - historian->filing_since > HANGING_TIME)
        snprintf(status.problem, sizeof status.problem, "the disk does not answer");
    monitor_leave(&historian->monitor);
    return status;
}

bool historian_stop(Historian *historian)
{
    Micros until = clock_now() + TIME_TO_STOP;
    monitor_enter(&historian->monitor);
    historian->stopping = true;
    monitor_leave_changed(&historian->monitor);
    monitor_enter(&historian->monitor);
    while (!historian->stopped && monitor_wait(&historian->monitor, until)) {
    }
    bool stopped = historian->stopped;
    monitor_leave(&historian->monitor);
    if (!stopped)
        return false;
    pthread_join(historian->thread, NULL);
    historian_deliver(historian);
    config_release(historian->config);
    monitor_destroy(&historian->monitor);
    free(historian->path);
    free(historian);
    return true;
}
