// A query, from its words to its answer. It needs only the file, and so runs in a tool as well.
#pragma once

#include "history/tally.h"

typedef struct Inquiry {
    Query query;
    Arena arena;
    const char *words[WORD_COUNT];
    Buffer pages;     // of the journal
    bool wants_tally; // in place of the text

    Tally tally;
    Buffer text;
    Error error;  // ERROR_FAILED if it is the history's fault and not the query's
    bool suspect; // the file looks damaged

    // For the historian.
    void (*answered)(struct Inquiry *inquiry);
    struct Inquiry *next;
} Inquiry;

// Copies the words.
void inquiry_init(Inquiry *inquiry, QueryKind kind, const char *const words[WORD_COUNT]);
// The pages are to be added after this, so that they reach to `now`.
void inquiry_begin(Inquiry *inquiry, Config *config, Micros now);
void inquiry_answer(Inquiry *inquiry, const char *path);
void inquiry_release(Inquiry *inquiry);
