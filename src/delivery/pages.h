// The journal's pages, from the core until the history has filed them.
//
//   waiting -> stored (with their batch) -> spilled (in memory only) -> filed, from either
//
// Always: the history gets a page only once its batch is stored, so it never holds what a crash
// takes back. Pages take only a small share of the store and of the memory; the rest are lost.
#pragma once

#include "base/buffer.h"
#include "base/message.h"

// Start from {0}.
typedef struct {
    MessageList spilled, stored, waiting;
    int64_t last_id;
} Pages;

// The pages' part in a job for the disk.
typedef struct {
    MessageList fresh;
    int64_t kept_from; // older ones are to be deleted
    int64_t through;
} PagesWrite;

// Takes those that a store held. None of ours has been written to it yet.
void pages_restore(Pages *pages, MessageList *found);
void pages_release(Pages *pages);
void pages_add(Pages *pages, Message *page);
// `max_size` is the store's.
void pages_begin_write(Pages *pages, PagesWrite *write, uint64_t max_size);
void pages_end_write(Pages *pages, PagesWrite *write, bool done);
// Whether so much has gathered that it should move on early.
bool pages_are_many(size_t bytes, uint64_t max_size);
size_t pages_fileable_bytes(const Pages *pages);
// Adds the text of those that may be filed, or of `all`. Returns the last one's id, or 0.
int64_t pages_copy(const Pages *pages, bool all, Buffer *out);
void pages_filed(Pages *pages, int64_t through);
