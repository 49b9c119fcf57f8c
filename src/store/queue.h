// The outbox's messages in order, wherever each is: on its way out, on disk, or held in memory.
// Only the store's thread uses it, once it is open.
//
//   window (being published) -> rows on disk after `loaded_through` -> held (not on disk)
#pragma once

#include "base/log.h"
#include "store/database.h"

typedef struct {
    char *path;
    bool in_memory;
    uint64_t max_size;
    Database *database; // NULL while it cannot be opened

    MessageList window, held;
    bool spilled;           // there are rows after `loaded_through`
    bool had_spilled;       // since the file last had the chance to shrink
    int64_t loaded_through; // the last id to have entered the window
    int64_t delivered_through, deleted_through, stored_through, dropped_through;
    Table memos;      // not on disk yet: device name to Message
    uint64_t waiting; // in all three places

    Dropped dropped, dropped_on_disk;
    unsigned generation; // rises when a new file begins, which has no memos
    Micros retry_at, next_delete, next_memo_save;
    LogFault fault;
    char problem[200]; // "" while the disk works
} Queue;

// `memos` receives the stored ones.
bool queue_open(Queue *queue, const char *directory, uint64_t max_size, bool in_memory,
                Table *memos, Error *error);
// Saves what it can, but frees nothing.
void queue_finish(Queue *queue);
void queue_free(Queue *queue);

void queue_add(Queue *queue, MessageList *batch);
void queue_delivered(Queue *queue, int64_t id);
// Takes back the window, whose messages will be sent again.
void queue_rewind(Queue *queue);
// Moves the next messages to `fresh`, for the window once queue_save has been called.
void queue_fill(Queue *queue, MessageList *fresh);
// Commits what is due and keeps to the size limit. Returns when to call it again.
Micros queue_save(Queue *queue, MessageList *fresh, Micros now);
