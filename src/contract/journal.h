// The journal takes what the history needs from the core to its file, by way of the outbox's
// transactions. So after any crash it holds just what the messages hold.
//
// A sheet is a stretch of time in which the daemon ran with no break and no step of the clock. It
// opens with the state of every point, and is written a page at a time. A page is text: a head, and
// then a line for each entry. This is part of the store's format.
#pragma once

#include "base/buffer.h"
#include "base/clock.h"
#include "base/decimal.h"

// The numbers are stored.
typedef enum {
    ENTRY_STATE = 0,        // from now on it is `text`; "" for a point with no named states
    ENTRY_UNMONITORED = 1,  // from now on it is not seen
    ENTRY_PARTS = 2,        // its total has risen by `number`
    ENTRY_UNSEEN_PARTS = 3, // the same, across time that was not seen
    ENTRY_ALARM = 4,
    ENTRY_OPEN_ALARM = 5, // which began `number` milliseconds ago
    ENTRY_CLEAR = 6,      // of an alarm that lasted `number` milliseconds
    ENTRY_EVENT = 7,      // `text` is its payload
} EntryKind;

// Times are by the wall clock, and are kept to the millisecond.
typedef struct {
    EntryKind kind;
    const char *device, *point;
    Micros at; // may be before its sheet began
    Decimal number;
    const char *text;
} Entry;

typedef struct {
    int64_t sheet;  // any number that no other sheet has
    int64_t number; // of the page, from 0
    Micros since, through;
} PageHead;

typedef struct {
    void *context;
    // Returns whether the page's entries are wanted.
    bool (*page)(void *context, const PageHead *head);
    void (*entry)(void *context, const Entry *entry);
} JournalReader;

void journal_write_head(const PageHead *head, Buffer *out);
void journal_write_entry(const Entry *entry, Buffer *out);
// Takes any number of pages. It passes over what it cannot understand.
void journal_read(const char *text, JournalReader reader);
