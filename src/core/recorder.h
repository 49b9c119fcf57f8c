// Writes the journal's sheets; see contract/journal.h.
//
// Always: a sheet covers only time in which the core was being called, and in which the wall clock
// kept pace with the monotonic one. After anything else a new sheet begins.
#pragma once

#include "base/message.h"
#include "config/config.h"
#include "contract/journal.h"

// Start from {0}, which records nothing.
typedef struct {
    bool on;
    uint64_t room;   // that the history has
    size_t followed; // devices; with none, it need not show that it is looking
    PageHead head;   // of the page in hand
    Buffer entries;
    MessageList pages; // finished, and not yet taken
    Moment seen;
    Micros began_at, paged_at, resumed_at; // monotonic; the last is of the latest pause
    uint64_t sheet_bytes, opening_bytes;
    bool needs_opening;
} Recorder;

void recorder_configure(Recorder *recorder, const HistoryConfig *config, Moment now);
void recorder_release(Recorder *recorder);
// Notices a break or a step of the clock. Every other call does it too.
void recorder_advance(Recorder *recorder, Moment now);
void recorder_note(Recorder *recorder, const Entry *entry, Moment now);
// Turns to a new sheet if it is time. Returns whether every point must now be stated.
bool recorder_turn(Recorder *recorder, Moment now);
// The history has lost a page of this sheet, and can use no more of it.
void recorder_give_up_sheet(Recorder *recorder, int64_t sheet);
// Returns when to call it again, at the latest.
Micros recorder_take_pages(Recorder *recorder, MessageList *batch, Moment now);
// Adds what has not been taken yet, as pages that reach to `now`.
void recorder_peek(Recorder *recorder, Buffer *out, Moment now);
