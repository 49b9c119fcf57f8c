// The history's thread: it files the journal, prunes, and answers inquiries, one thing at a time.
// Nothing else ever waits for it. All of these calls are for the loop.
#pragma once

#include "history/inquiry.h"
#include "store/outbox.h"

typedef struct Historian Historian;

typedef struct {
    int64_t broken_sheet; // or 0
    uint64_t room;        // or 0
    char problem[200];
} HistorianStatus;

// `ring` runs on its thread, when there is an answer to take.
Historian *historian_start(const char *directory, Outbox *outbox, Config *config,
                           void (*ring)(void *context), void *context);
void historian_configure(Historian *historian, Config *config);
// So many pages wait that it should not leave them until their time.
void historian_hurry(Historian *historian);
// Someone else has found the file damaged.
void historian_suspect(Historian *historian);
// False if too many are waiting.
bool historian_ask(Historian *historian, Inquiry *inquiry);
// Calls `answered` for each inquiry that has its answer.
void historian_deliver(Historian *historian);
HistorianStatus historian_status(Historian *historian);
// Files what is left, delivers every inquiry, and frees it. False if the disk does not let it go.
bool historian_stop(Historian *historian);
