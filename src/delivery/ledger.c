#include "delivery/ledger.h"

#include "base/memory.h"

enum {
    READY_BYTES = 96 << 10,
    RESERVE_WHILE_DISK_FAILS = 8 << 20,
    RESERVE_FOR_BURSTS = 32 << 20,
};

// After this long, live data no longer waits for the disk.
#define DISK_PATIENCE (5 * SECOND)
#define FIRST_BACKOFF (100 * MILLISECOND)
#define LONGEST_BACKOFF (2 * SECOND)
// Deletions usually ride along with the next write.
#define DELETE_DELAY (500 * MILLISECOND)
#define MEMORY_MODE_SAVE_PERIOD (15 * MINUTE)

void ledger_init(Ledger *ledger, bool in_memory, uint64_t max_size, Micros now)
{
    *ledger = (Ledger){.in_memory = in_memory,
                       .max_size = max_size,
                       .delete_at = NEVER,
                       .memo_save_at = now + MEMORY_MODE_SAVE_PERIOD,
                       .unwritten_since = NEVER,
                       .writing_since = NEVER,
                       .unread_since = NEVER,
                       .in_hand_from = INT64_MAX,
                       .skipped_after = -1};
}

void ledger_release(Ledger *ledger)
{
    reserve_free(&ledger->reserve);
    table_free(&ledger->memos, free);
    pages_release(&ledger->pages);
    id_set_free(&ledger->delivered);
    list_free(&ledger->ready);
}

static void take_report(Ledger *ledger, const DiskReport *report)
{
    ledger->rows = report->rows;
    ledger->dropped.states += report->lost.states;
    ledger->dropped.events += report->lost.events;
    ledger->settled_through = MAX(ledger->settled_through, report->lost_through);
    ledger->backlog_missed |= report->found_through && ledger->offered_through;
    ledger->disk_through = MAX(ledger->disk_through, report->found_through);
    ledger->begun_through = MAX(ledger->begun_through, report->found_through);
}

static void note_outcome(Ledger *ledger, bool done, Micros now)
{
    ledger->failing = !done;
    ledger->backoff = done ? 0 : MIN(MAX(2 * ledger->backoff, FIRST_BACKOFF), LONGEST_BACKOFF);
    ledger->retry_at = now + ledger->backoff;
}

void ledger_open(Ledger *ledger, const DiskReport *report, Micros now)
{
    take_report(ledger, report);
    note_outcome(ledger, report->done, now);
}

bool ledger_disk_hangs(const Ledger *ledger, Micros now)
{
    return !ledger->failing &&
           now - MIN(ledger->unwritten_since, ledger->writing_since) > DISK_PATIENCE;
}

static IdRange on_their_way(const Ledger *ledger)
{
    int64_t first = ledger->ready.first ? ledger->ready.first->id : INT64_MAX;
    return (IdRange){MIN(first, ledger->in_hand_from), ledger->offered_through};
}

static void keep_to_the_cap(Ledger *ledger, Micros now)
{
    uint64_t most = RESERVE_FOR_BURSTS;
    if (ledger->in_memory)
        most = MIN(ledger->max_size, SIZE_MAX);
    else if (ledger->failing || ledger_disk_hangs(ledger, now))
        most = MIN(ledger->max_size, RESERVE_WHILE_DISK_FAILS);
    int64_t last =
        reserve_trim(&ledger->reserve, (size_t)most, on_their_way(ledger), &ledger->dropped);
    ledger->settled_through = MAX(ledger->settled_through, last);
}

uint64_t ledger_submit(Ledger *ledger, MessageList *batch, Micros now)
{
    for (Message *message; (message = list_pop(batch));) {
        if (message->kind == MESSAGE_MEMO) {
            free(table_remove(&ledger->memos, message->topic));
            table_put(&ledger->memos, message->topic, message);
        } else if (message->kind == MESSAGE_PAGE) {
            pages_add(&ledger->pages, message);
        } else {
            reserve_add(&ledger->reserve, message);
        }
    }
    if (ledger->in_memory && pages_are_many(ledger->pages.waiting.bytes, ledger->max_size))
        ledger->memo_save_at = MIN(ledger->memo_save_at, now);
    ledger->batches++;
    if (ledger->in_memory || ledger->failing) // nobody should wait for these
        ledger->batches_done = ledger->batches;
    else
        ledger->unwritten_since = MIN(ledger->unwritten_since, now);
    keep_to_the_cap(ledger, now);
    return ledger->batches;
}

uint64_t ledger_waiting(const Ledger *ledger)
{
    return ledger->rows - MIN(ledger->rows, ledger->rows_delivered) + ledger->reserve.count;
}

static size_t room_in_ready(const Ledger *ledger)
{
    size_t most = (size_t)MIN(ledger->max_size / 8, READY_BYTES);
    return ledger->sending ? most - MIN(most, ledger->ready.bytes) : 0;
}

static bool has_unsaved(const Ledger *ledger)
{
    return ledger->memos.count || ledger->pages.waiting.first;
}

static Micros write_due_at(const Ledger *ledger)
{
    if (ledger->failing)
        return ledger->retry_at;
    Micros memos = ledger->in_memory && has_unsaved(ledger) ? ledger->memo_save_at : NEVER;
    return MIN(MIN(ledger->unwritten_since, ledger->delete_at), memos);
}

static bool behind_the_disk(const Ledger *ledger)
{
    return ledger->offered_through < ledger->disk_through;
}

static Micros read_due_at(const Ledger *ledger)
{
    bool wanted = behind_the_disk(ledger) ? !ledger->ready.first
                                          : ledger->skipped_after >= 0 && !ledger->backlog_missed;
    return ledger->sending && wanted ? ledger->read_at : NEVER;
}

Micros ledger_work_due_at(const Ledger *ledger)
{
    return MIN(write_due_at(ledger), read_due_at(ledger));
}

bool ledger_begin_write(Ledger *ledger, DiskWrite *write, bool last, Micros now)
{
    if (!last && now < write_due_at(ledger))
        return false;
    *write = (DiskWrite){.delivered = ledger->delivered,
                         .dropped = ledger->dropped,
                         .spared = on_their_way(ledger),
                         .max_size = ledger->max_size,
                         .last = last};
    ledger->delivered = (IdSet){0};
    if (last || !ledger->in_memory)
        reserve_copy(&ledger->reserve, 0, SIZE_MAX, &write->messages);
    if (last || !ledger->in_memory || now >= ledger->memo_save_at) {
        write->memos = ledger->memos;
        ledger->memos = (Table){0};
        pages_begin_write(&ledger->pages, &write->pages, ledger->max_size);
    }
    if (write->messages.last)
        ledger->begun_through = write->messages.last->id;
    ledger->batches_begun = ledger->batches;
    ledger->writing_since = MIN(ledger->unwritten_since, now);
    ledger->unwritten_since = ledger->delete_at = NEVER;
    return true;
}

static void keep_unless_newer(void *memos, const char *device, void *memo)
{
    if (table_get(memos, device))
        free(memo);
    else
        table_put(memos, device, memo);
}

static void offer(Ledger *ledger, Message *message)
{
    ledger->offered_through = message->id;
    list_push(&ledger->ready, message);
}

// The copies that the disk has written save reading them back.
static void take_stored(Ledger *ledger, DiskWrite *write, bool whole)
{
    bool next_in_turn = whole && !behind_the_disk(ledger);
    for (Message *message; (message = list_pop(&write->messages));) {
        next_in_turn &= message->id <= write->stored_through && room_in_ready(ledger);
        // One that the courier has delivered meanwhile is no longer in the reserve.
        if (next_in_turn && message->id > ledger->offered_through &&
            !id_set_has(&ledger->delivered, message->id))
            offer(ledger, message);
        else
            free(message);
    }
    reserve_remove(&ledger->reserve, (IdRange){0, write->stored_through});
    ledger->disk_through = MAX(ledger->disk_through, write->stored_through);
}

void ledger_end_write(Ledger *ledger, DiskWrite *write, const DiskReport *report, Micros now)
{
    if (report->done && ledger->writing_since >= ledger->memo_save_at)
        ledger->memo_save_at = now + MEMORY_MODE_SAVE_PERIOD;
    table_each(&write->memos, keep_unless_newer, &ledger->memos);
    table_free(&write->memos, NULL);
    pages_end_write(&ledger->pages, &write->pages, report->done);
    for (size_t i = 0; i < write->delivered.count; i++)
        id_set_add(&ledger->delivered, write->delivered.ranges[i]);
    id_set_free(&write->delivered);
    ledger->rows_delivered = id_set_size(&ledger->delivered);
    take_report(ledger, report);
    take_stored(ledger, write, !report->lost_through);
    note_outcome(ledger, report->done, now);
    ledger->writing_since = NEVER;
    ledger->batches_done =
        report->done ? MAX(ledger->batches_done, ledger->batches_begun) : ledger->batches;
    // What came while the disk was failing was not planned for.
    if (!ledger->in_memory && (ledger->reserve.count || has_unsaved(ledger)))
        ledger->unwritten_since = report->done ? MIN(ledger->unwritten_since, now) : NEVER;
    keep_to_the_cap(ledger, now);
}

bool ledger_begin_read(Ledger *ledger, DiskRead *read, Micros now)
{
    if (now < read_due_at(ledger))
        return false;
    *read = (DiskRead){.after = behind_the_disk(ledger) ? ledger->offered_through
                                                        : ledger->skipped_after,
                       .bytes = MAX(room_in_ready(ledger), 1),
                       .round = ledger->round};
    return true;
}

void ledger_end_read(Ledger *ledger, DiskRead *read, const DiskReport *report, Micros now)
{
    bool in_turn = read->round == ledger->round && read->after == ledger->offered_through;
    take_report(ledger, report);
    ledger->read_at = report->done ? 0 : now + SECOND;
    ledger->backlog_missed |= report->done && read->after == ledger->skipped_after;
    if (!report->done || !in_turn) {
        list_free(&read->messages);
        return;
    }
    ledger->unread_since = NEVER;
    for (Message *message; (message = list_pop(&read->messages));) {
        ledger->offered_through = message->id;
        if (id_set_has(&ledger->delivered, message->id) || message->id > ledger->disk_through)
            free(message);
        else
            offer(ledger, message);
    }
    // Later rows are left from a write that failed, and the reserve still has them.
    if (!read->more || ledger->offered_through > ledger->disk_through)
        ledger->offered_through = ledger->disk_through;
}

void ledger_take(Ledger *ledger, int64_t in_hand_from, MessageList *list, Micros now)
{
    ledger->sending = true;
    if (behind_the_disk(ledger) && !ledger->ready.first) {
        ledger->unread_since = MIN(ledger->unread_since, now);
        if (now - ledger->unread_since > DISK_PATIENCE) {
            ledger->skipped_after =
                ledger->skipped_after < 0 ? ledger->offered_through : ledger->skipped_after;
            ledger->offered_through = ledger->disk_through;
            ledger->unread_since = NEVER;
        }
    }
    if (!behind_the_disk(ledger) &&
        (ledger->in_memory || ledger->failing || ledger_disk_hangs(ledger, now))) {
        reserve_copy(&ledger->reserve, ledger->offered_through,
                     ledger->ready.bytes + room_in_ready(ledger), &ledger->ready);
        if (ledger->ready.last)
            ledger->offered_through = MAX(ledger->offered_through, ledger->ready.last->id);
    }
    ledger->in_hand_from = in_hand_from;
    ledger->in_hand_from = on_their_way(ledger).first;
    list_append(list, &ledger->ready);
}

void ledger_acknowledge(Ledger *ledger, int64_t id, Micros now)
{
    ledger->settled_through = MAX(ledger->settled_through, id);
    reserve_remove(&ledger->reserve, (IdRange){id, id});
    if (id > ledger->begun_through)
        return;
    id_set_add(&ledger->delivered, (IdRange){id, id});
    ledger->rows_delivered++;
    ledger->delete_at = MIN(ledger->delete_at, now + DELETE_DELAY);
}

void ledger_start_over(Ledger *ledger)
{
    list_free(&ledger->ready);
    ledger->round++;
    ledger->sending = ledger->backlog_missed = false;
    ledger->offered_through = 0;
    ledger->in_hand_from = INT64_MAX;
    ledger->skipped_after = -1;
    ledger->unread_since = NEVER;
}
