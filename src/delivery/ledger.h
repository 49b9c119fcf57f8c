// Where each undelivered message is, and what the disk is to do next. No I/O, no clock and no lock.
//
//   submitted -> reserve (memory) -> rows on disk        either way, copies -> ready -> the courier
//
// Always:
// - A message is in the reserve or on disk until it is acknowledged, or dropped for the size cap.
// - Every id on disk is below every id in the reserve, and copies are offered in the order of ids.
// - A message is offered only once it has been flushed, so that no power cut can take it back.
//   The exceptions keep live data flowing: `in_memory`, and a disk that fails or hangs.
#pragma once

#include "base/clock.h"
#include "base/table.h"
#include "delivery/pages.h"
#include "delivery/reserve.h"

// One job for the disk. It removes from `delivered` what it has deleted, and empties `memos` once
// they are saved.
typedef struct {
    MessageList messages;
    Table memos;      // device name to Message
    PagesWrite pages; // they go with the memos
    IdSet delivered;
    Dropped dropped;
    IdRange spared; // from the size cap, being on their way out
    uint64_t max_size;
    bool last;              // before we stop
    int64_t stored_through; // the result: messages up to this id have been flushed
} DiskWrite;

typedef struct {
    int64_t after;
    size_t bytes;
    MessageList messages; // the result
    bool more;
    unsigned round;
} DiskRead;

// How a job went.
typedef struct {
    bool done;
    uint64_t rows;
    Dropped lost; // by this job
    int64_t lost_through;
    int64_t found_through; // of rows that it did not know of before, or 0
} DiskReport;

typedef struct {
    bool in_memory;
    uint64_t max_size;
    Reserve reserve;
    Table memos;
    Pages pages;
    uint64_t batches, batches_begun, batches_done;
    Dropped dropped;

    uint64_t rows, rows_delivered;
    int64_t disk_through;
    int64_t begun_through; // later ids have never been given to the disk
    IdSet delivered;       // and not deleted yet
    Micros delete_at, memo_save_at;
    Micros unwritten_since, writing_since, unread_since; // each may be NEVER
    bool failing;
    Micros retry_at, backoff, read_at;

    bool sending;
    unsigned round; // of offering, from the first message on
    MessageList ready;
    int64_t offered_through, in_hand_from;
    int64_t settled_through; // the highest id that has been delivered or dropped
    int64_t skipped_after;   // rows that could not be read were passed over here, or -1
    bool backlog_missed;     // such rows can be read now, and a new round would offer them
} Ledger;

void ledger_init(Ledger *ledger, bool in_memory, uint64_t max_size, Micros now);
// What the disk held at the start, and whether it can be written.
void ledger_open(Ledger *ledger, const DiskReport *report, Micros now);
void ledger_release(Ledger *ledger);
// Empties the list, and returns the batch's number.
uint64_t ledger_submit(Ledger *ledger, MessageList *batch, Micros now);
uint64_t ledger_waiting(const Ledger *ledger);
bool ledger_disk_hangs(const Ledger *ledger, Micros now);

// For the disk, which does one job at a time.
Micros ledger_work_due_at(const Ledger *ledger);
bool ledger_begin_write(Ledger *ledger, DiskWrite *write, bool last, Micros now);
void ledger_end_write(Ledger *ledger, DiskWrite *write, const DiskReport *report, Micros now);
bool ledger_begin_read(Ledger *ledger, DiskRead *read, Micros now);
void ledger_end_read(Ledger *ledger, DiskRead *read, const DiskReport *report, Micros now);

// For the courier. `in_hand_from` is the oldest id that it is about to deliver, or INT64_MAX.
void ledger_take(Ledger *ledger, int64_t in_hand_from, MessageList *list, Micros now);
void ledger_acknowledge(Ledger *ledger, int64_t id, Micros now);
// It has let go of its copies, and the next ledger_take begins with the oldest message again.
void ledger_start_over(Ledger *ledger);
