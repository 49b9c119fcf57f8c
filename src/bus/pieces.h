// A block that the device gives only in pieces: a string beyond its `max_registers`, or a SUNPN
// bulk frame from a box that answers only single reads. Those who ask for the block see one answer.
//
// Whether a box needs single reads is found out by trying. A bulk read that has never worked and
// goes unanswered is followed by single ones. Polls then try the bulk form a few more times, since
// it may only have been lost.
#pragma once

#include "model/profile.h"

// Start from {0}.
typedef struct {
    Block whole;
    size_t size; // of what has come
    uint8_t *image;
} Pieces;

typedef struct {
    uint32_t bulk_works; // a bit for each command's letter
    unsigned bulk_failures;
    bool singly, excused;
} ReadForm;

// The next request for `whole`, which is mostly `whole` itself.
Block pieces_next(Pieces *pieces, const ReadForm *form, const Block *whole, MergeLimits limits);
// Takes the answer to `asked`. False if there are more pieces to ask for; else `frame` is whole.
bool pieces_take(Pieces *pieces, const Block *asked, Incoming *frame);
void pieces_release(Pieces *pieces);

void form_answered(ReadForm *form, const Block *asked, const Block *whole, bool ends_poll);
// Returns whether this miss is to be held against the form, and not against the device.
bool form_unanswered(ReadForm *form, const Block *asked, const Block *whole);
