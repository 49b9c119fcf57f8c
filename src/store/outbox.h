// Messages on their way from the loop to the broker: committed with their devices' memos, then
// published in order, then deleted. The disk work is on a thread of its own.
#pragma once

#include "config/config.h"
#include "store/database.h"

typedef struct Outbox Outbox;

typedef struct {
    uint64_t waiting;
    Dropped dropped;
    int64_t settled_through; // messages up to this id will not be published any more
    uint64_t batches_done;
    unsigned generation; // when it changes, every memo must be submitted again
    char problem[200];
} OutboxStatus;

// For the loop. `memos` receives the stored ones: device name to allocated text.
Outbox *outbox_open(const Config *config, Table *memos, Error *error);
// `changed` runs on the store's thread: after an urgent batch, a drop, or a change of generation.
void outbox_start(Outbox *outbox, void (*changed)(void *context), void *context);
// Of the messages that were there when it was opened.
int64_t outbox_last_id(const Outbox *outbox);
// One batch is one transaction. Empties the list, and returns the batch's number.
uint64_t outbox_submit(Outbox *outbox, MessageList *batch, bool urgent);
void outbox_set_max_size(Outbox *outbox, uint64_t max_size);
// Saves everything and closes the file. The publisher's calls stay safe until outbox_free.
void outbox_stop(Outbox *outbox);
void outbox_free(Outbox *outbox);

// For any thread.
OutboxStatus outbox_status(Outbox *outbox);

// For the publisher. While connected, the eventfd is written when there is something to take.
void outbox_connect(Outbox *outbox, int eventfd);
// The message is the outbox's, and lives until it is acknowledged or the publisher disconnects.
const Message *outbox_take(Outbox *outbox);
// In the order taken. A `refused` message counts as dropped.
void outbox_acknowledge(Outbox *outbox, const Message *message, bool refused);
void outbox_disconnect(Outbox *outbox);
