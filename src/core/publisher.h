// Gathers messages into batches for the store. A batch also holds the memo of each device that it
// has changed and the journal's pages, so that all are stored together or not at all.
#pragma once

#include "base/log.h"
#include "core/recorder.h"
#include "core/world.h"
#include "state/state.h"

typedef struct {
    World *world;
    const Config *config; // the current one
    char *prefix;
    int64_t last_id;
    Table memos; // of devices that are not live: name to allocated text
    MessageList batch;
    State *unsaved;
    Recorder recorder;
    bool flush_planned;
    Micros flushed_at;
    LogLimit presence_log, jump_log;
    Buffer topic, payload;
} Publisher;

// Takes over `memos`. Messages are numbered on from `last_id`.
void publisher_init(Publisher *publisher, World *world, const char *prefix, Table memos,
                    int64_t last_id);
void publisher_release(Publisher *publisher);
// Returns what World.store does, or 0 if there was nothing to store.
uint64_t publisher_flush(Publisher *publisher, bool urgent);

// These two are valid until the next call. Without a `device`, the topic is the bridge's own.
const char *publisher_topic(Publisher *publisher, const char *device, const char *leaf);
Buffer *publisher_blank_payload(Publisher *publisher);

// Returns the message's id.
int64_t publisher_queue(Publisher *publisher, MessageKind kind, const char *device,
                        const char *leaf, const Buffer *payload);
void publisher_note(Publisher *publisher, const Entry *entry);
void publisher_clear_retained(Publisher *publisher, const char *device);
// The state's memo goes with the next batch, so flush before releasing the state.
void publisher_save(Publisher *publisher, State *state);
// The same for a device in `memos`, and for all of them.
void publisher_save_parked(Publisher *publisher, const char *device);
void publisher_save_all_parked(Publisher *publisher);
