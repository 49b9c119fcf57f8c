// The product's ledger on a disk that takes its time. A write is all or nothing, and a power cut
// loses whatever was not flushed.
#include <string.h>

#include "simulation.h"

static struct {
    MessageList rows, unaudited, pages;
    Table memos;
    enum { IDLE, WRITING, READING } job;
    DiskWrite write;
    DiskRead read;
    Micros done_at;
    bool began_sound;
} disk;

// The auditor sees a message when it can no longer be taken back.
static void audit_through(int64_t id)
{
    while (disk.unaudited.first && disk.unaudited.first->id <= id) {
        Message *message = list_pop(&disk.unaudited);
        audit_message(message);
        free(message);
    }
}

void disk_note_published(const Message *message)
{
    REQUIRE(sim.unsafe || !disk.unaudited.first || disk.unaudited.first->id > message->id,
            "a message was published before it was flushed");
    audit_through(message->id);
}

uint64_t disk_submit(void *context, MessageList *batch, bool urgent)
{
    (void)context, (void)urgent;
    for (const Message *message = batch->first; message; message = message->next)
        if (message->kind < MESSAGE_MEMO)
            list_push(&disk.unaudited, message_copy(message));
    return ledger_submit(&sim.ledger, batch, sim.now);
}

static void save_memo(void *context, const char *device, void *memo)
{
    (void)context;
    free(table_remove(&disk.memos, device));
    table_put(&disk.memos, device, xstrdup(((Message *)memo)->payload));
}

static void commit(DiskWrite *write)
{
    MessageList kept = {0};
    for (const Message *message = write->messages.first; message; message = message->next)
        list_push(&disk.rows, message_copy(message));
    for (Message *row; write->delivered.count && (row = list_pop(&disk.rows));)
        id_set_has(&write->delivered, row->id) ? free(row) : list_push(&kept, row);
    list_append(&disk.rows, &kept);
    while (disk.pages.first && disk.pages.first->id < write->pages.kept_from)
        free(list_pop(&disk.pages));
    for (const Message *page = write->pages.fresh.first; page; page = page->next)
        list_push(&disk.pages, message_copy(page));
    table_each(&write->memos, save_memo, NULL);
    table_free(&write->memos, free);
    id_set_free(&write->delivered);
    write->stored_through = write->messages.last ? write->messages.last->id : 0;
    audit_through(write->stored_through);
}

static void load(DiskRead *read)
{
    for (const Message *row = disk.rows.first; row && !read->more; row = row->next) {
        read->more = read->messages.bytes >= read->bytes;
        if (row->id > read->after && !read->more)
            list_push(&read->messages, message_copy(row));
    }
}

static void finish_job(bool done)
{
    if (done)
        disk.job == WRITING ? commit(&disk.write) : load(&disk.read);
    DiskReport report = {done, disk.rows.count};
    if (disk.job == WRITING) {
        sim.unsafe = !done || (sim.unsafe && !disk.began_sound);
        ledger_end_write(&sim.ledger, &disk.write, &report, sim.now);
    } else {
        ledger_end_read(&sim.ledger, &disk.read, &report, sim.now);
    }
    disk.job = IDLE;
}

Micros disk_run(void)
{
    if (disk.job != IDLE && sim.now >= disk.done_at)
        finish_job(disk.job == READING || sim.now >= sim.disk_full_until);
    if (disk.job != IDLE)
        return disk.done_at;
    disk.began_sound = !sim.ledger.failing;
    disk.job = ledger_begin_write(&sim.ledger, &disk.write, false, sim.now) ? WRITING
               : ledger_begin_read(&sim.ledger, &disk.read, sim.now)        ? READING
                                                                            : IDLE;
    if (disk.job == IDLE)
        return ledger_work_due_at(&sim.ledger);
    return disk.done_at = sim.now + some_time(1, (chance(20) ? 10 : 300) * MILLISECOND);
}

static void copy_memo(void *copy, const char *device, void *memo)
{
    table_put(copy, device, xstrdup(memo));
}

int64_t disk_mount(Table *memos)
{
    int64_t last_id = disk.rows.last ? disk.rows.last->id : 0;
    table_each(&disk.memos, copy_memo, memos);
    ledger_init(&sim.ledger, false, 256 << 20, sim.now);
    MessageList pages = {0};
    for (const Message *page = disk.pages.first; page; page = page->next)
        list_push(&pages, message_copy(page));
    pages_restore(&sim.ledger.pages, &pages);
    ledger_open(&sim.ledger, &(DiskReport){true, disk.rows.count, .found_through = last_id},
                sim.now);
    return last_id;
}

void disk_lose_power(void)
{
    if (disk.job != IDLE)
        finish_job(chance(2));
    sim.unsafe = false;
    list_free(&disk.unaudited);
    ledger_release(&sim.ledger);
}

void disk_wipe(void)
{
    list_free(&disk.rows);
    list_free(&disk.pages);
    table_free(&disk.memos, free);
    memset(&disk, 0, sizeof disk);
}
