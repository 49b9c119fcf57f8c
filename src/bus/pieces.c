#include "bus/pieces.h"

#include <string.h>

enum { BULK_TRIES = 3 };

static uint32_t bit_of(const Block *block)
{
    return UINT32_C(1) << block->command % 32;
}

static bool is_open_question(const ReadForm *form, const Block *whole)
{
    return whole->slots && !(form->bulk_works & bit_of(whole));
}

Block pieces_next(Pieces *pieces, const ReadForm *form, const Block *whole, MergeLimits limits)
{
    Block piece = *whole;
    if (!block_equal(&pieces->whole, whole))
        pieces->size = 0;
    pieces->whole = *whole;
    if (form->singly && is_open_question(form, whole)) {
        uint16_t size = whole->min_size / whole->slots;
        return (Block){whole->command, whole->product, .index = (uint16_t)(1 + pieces->size / size),
                       .size = size};
    }
    if (whole->flags & BLOCK_REGISTERS && limits.max_registers) {
        piece.index += (uint16_t)(pieces->size / 2);
        piece.size = (uint16_t)MIN(whole->size - pieces->size, (size_t)limits.max_registers * 2);
    }
    return piece;
}

bool pieces_take(Pieces *pieces, const Block *asked, Incoming *frame)
{
    const Block *whole = &pieces->whole;
    if (block_equal(asked, whole) || frame->answer != ANSWER_GOOD) {
        pieces->size = 0;
        return true;
    }
    pieces->image = pieces->image ? pieces->image : xcalloc(1, BLOCK_MAX);
    memcpy(pieces->image + pieces->size, frame->image, asked->size);
    pieces->size += asked->size;
    if (pieces->size < (whole->slots ? whole->min_size : whole->size))
        return false;
    frame->size = pieces->size;
    memcpy(frame->image, pieces->image, frame->size);
    pieces->size = 0;
    return true;
}

void pieces_release(Pieces *pieces)
{
    free(pieces->image);
}

void form_answered(ReadForm *form, const Block *asked, const Block *whole, bool ends_poll)
{
    form->excused = false;
    if (whole->slots && block_equal(asked, whole))
        form->bulk_works |= bit_of(whole);
    else if (whole->slots && ends_poll && form->bulk_failures < BULK_TRIES)
        form->singly = ++form->bulk_failures == BULK_TRIES;
}

bool form_unanswered(ReadForm *form, const Block *asked, const Block *whole)
{
    if (!is_open_question(form, whole) || form->bulk_failures == BULK_TRIES)
        return false;
    bool excusable = block_equal(asked, whole) && !form->excused;
    form->singly = block_equal(asked, whole);
    form->excused = true;
    return excusable;
}
