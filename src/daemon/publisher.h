// Turns the units' changes into messages, and hands them to the outbox in batches together with
// the memos that go with them.
#pragma once

#include "daemon/unit.h"
#include "store/outbox.h"

typedef struct Publisher {
    Outbox *outbox; // NULL to discard everything
    char *prefix;
    bool logs;   // devices that come and go
    Table memos; // of devices that have no unit: name to allocated text
    MessageList batch;
    Unit *dirty;
    Timer *timer;
    bool flush_planned;
    Micros flushed_at;
    Bus **held; // buses that wait for a commit
    size_t held_count;
    uint64_t awaited_batch;
    LogLimit presence_log;
    Buffer topic, payload;
} Publisher;

extern const StateSink publisher_sink;

// Takes over `memos`.
void publisher_init(Publisher *publisher, uv_loop_t *loop, Outbox *outbox, const char *prefix,
                    Table memos);
void publisher_release(Publisher *publisher);
void publisher_flush(Publisher *publisher);
// Valid until the next call.
const char *publisher_topic(Publisher *publisher, const char *device, const char *leaf);

// Returns whether the bus has to wait; publisher_committed then resumes it.
bool publisher_commit_then_resume(Publisher *publisher, Bus *bus);
void publisher_committed(Publisher *publisher, uint64_t batches_done);
// For a bus that is about to close.
void publisher_forget_bus(Publisher *publisher, const Bus *bus);

Message *publisher_make_info(Unit *unit);
void publisher_queue_info(Unit *unit);
// Queues again the status and state that the outbox has finished with, for a broker that may have
// lost them.
void publisher_repeat_retained(Unit *unit, int64_t settled_through);
void publisher_clear_retained(Publisher *publisher, const char *device);
// Keeps the memo of a unit that is about to be released.
void publisher_park(Unit *unit);
// Ends a device that is no longer configured, whose memo has been parked or loaded.
void publisher_retire(Publisher *publisher, const char *device);
// For a new store.
void publisher_resend_parked(Publisher *publisher);
