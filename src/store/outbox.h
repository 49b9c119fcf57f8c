// The ledger and the disk behind one lock, with a thread for the disk's work.
#pragma once

#include "config/config.h"
#include "store/database.h"

typedef struct Outbox Outbox;

typedef struct {
    uint64_t waiting;
    Dropped dropped;
    int64_t settled_through; // no message up to this id is next in line any more
    uint64_t batches_done;
    unsigned generation; // when it changes, every memo must be submitted again
    bool backlog_missed; // only outbox_start_over would bring all of it
    bool many_pages;     // wait to be filed
    char problem[200];
} OutboxStatus;

// For the loop. A tool gets the outbox only if it is sound and can be written.
Outbox *outbox_open(const char *directory, const Config *config, bool for_tool, Error *error);
// The stored memos, once: device name to allocated text. False while they cannot be read.
bool outbox_take_memos(Outbox *outbox, Table *memos);
// Messages are to be numbered on from this id.
int64_t outbox_last_id(const Outbox *outbox);
// `changed` runs on any thread: after an urgent batch, or when the memos need attention.
void outbox_start(Outbox *outbox, void (*changed)(void *context), void *context);
// One batch is one transaction. Empties the list, and returns the batch's number.
uint64_t outbox_submit(Outbox *outbox, MessageList *batch, bool urgent);
void outbox_set_max_size(Outbox *outbox, uint64_t max_size);
// Saves what it can, and logs what is lost. Returns how many messages are stored. The publisher's
// calls stay safe until outbox_free.
uint64_t outbox_stop(Outbox *outbox);
void outbox_free(Outbox *outbox);

// For any thread.
OutboxStatus outbox_status(Outbox *outbox);
// As pages_copy and pages_filed.
int64_t outbox_copy_pages(Outbox *outbox, bool all, Buffer *out);
void outbox_pages_filed(Outbox *outbox, int64_t through);
// These two read a store that nobody is writing, and change nothing.
void outbox_peek(const char *directory, Table *memos);
void outbox_peek_pages(const char *directory, Buffer *out);

// For the publisher, as the ledger's. The eventfd is written when there is more to take.
void outbox_take(Outbox *outbox, int64_t in_hand_from, MessageList *list, int eventfd);
void outbox_acknowledge(Outbox *outbox, int64_t id);
void outbox_start_over(Outbox *outbox);
