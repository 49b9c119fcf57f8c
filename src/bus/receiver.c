#include "bus/receiver.h"

#include <assert.h>
#include <string.h>

#include "base/memory.h"

void receiver_use(Receiver *receiver, const Driver *driver)
{
    for (size_t i = 0; i < receiver->driver_count; i++)
        if (receiver->drivers[i] == driver)
            return;
    receiver->drivers[receiver->driver_count++] = driver;
}

void receiver_feed(Receiver *receiver, const uint8_t *bytes, size_t size)
{
    assert(receiver->size + size <= sizeof receiver->bytes);
    memcpy(receiver->bytes + receiver->size, bytes, size);
    receiver->size += size;
}

static void show_unframed(Receiver *receiver, size_t end)
{
    if (end > receiver->shown && receiver->unframed)
        receiver->unframed(receiver->context, receiver->bytes + receiver->shown,
                           end - receiver->shown);
    receiver->shown = MAX(receiver->shown, end);
}

static void consume(Receiver *receiver, const char *what, size_t size)
{
    if (size && receiver->trace)
        receiver->trace(receiver->context, what, receiver->bytes, size);
    receiver->size -= size;
    receiver->stale -= MIN(size, receiver->stale);
    receiver->shown -= MIN(size, receiver->shown);
    memmove(receiver->bytes, receiver->bytes + size, receiver->size);
}

static void discard(Receiver *receiver, size_t size, unsigned damaged)
{
    bool lines = false;
    for (size_t i = 0; i < receiver->driver_count; i++)
        lines |= (receiver->drivers[i]->flags & DRIVER_LINES) != 0;
    for (size_t i = 0; i < size; i++)
        receiver->junk_bytes +=
            !lines || (receiver->bytes[i] != '\r' && receiver->bytes[i] != '\n');
    receiver->damaged_frames += damaged;
    show_unframed(receiver, size);
    consume(receiver, "junk", size);
}

// For a whole echo, forgets it and gives its length.
static Scan scan_echo(Receiver *receiver, size_t at, size_t *length)
{
    Scan best = SCAN_NOT_MINE;
    for (size_t kind = 0; kind < ECHO_KINDS; kind++) {
        size_t size = receiver->echoes[kind].size, have = MIN(size, receiver->size - at);
        if (!size || memcmp(receiver->bytes + at, receiver->echoes[kind].bytes, have) != 0)
            continue;
        if (have == size) {
            *length = size;
            receiver->echoes[kind].size = 0;
            return SCAN_FRAME;
        }
        best = SCAN_NEED_MORE;
    }
    return best;
}

// The strongest claim on the bytes at one position. The awaited reply beats any other reading.
static Scan scan_drivers(Receiver *receiver, size_t at, const Request *open, bool impatient,
                         Incoming *frame)
{
    Scan best = SCAN_NOT_MINE;
    bool begun = false, damaged = false;
    for (size_t i = 0; i < receiver->driver_count; i++) {
        const Driver *driver = receiver->drivers[i];
        Incoming rival, *found = best == SCAN_FRAME ? &rival : frame;
        Scan scan = driver->scan(driver, open, receiver->bytes + at, receiver->size - at, found);
        if (scan == SCAN_FRAME && found->answer != ANSWER_NONE) {
            if (found != frame)
                *frame = rival;
            return SCAN_FRAME;
        }
        if (scan == SCAN_FRAME && receiver->believes &&
            !receiver->believes(receiver->context, found))
            continue;
        begun |= scan == SCAN_REPLY_BEGUN;
        damaged |= scan == SCAN_DAMAGED;
        best = MAX(best, scan == SCAN_REPLY_BEGUN ? SCAN_NEED_MORE : scan);
    }
    if (begun && !impatient)
        return SCAN_REPLY_BEGUN;
    return damaged && best != SCAN_FRAME ? SCAN_DAMAGED : best;
}

typedef enum { FOUND_NOTHING, FOUND_ECHO, FOUND_FRAME } Found;

static Found search(Receiver *receiver, const Request *open, bool impatient, Incoming *frame)
{
    size_t keep = receiver->size; // the first position that may yet become a frame
    unsigned damaged = 0, damaged_before_keep = 0;
    receiver->reply_begun = false;
    for (size_t at = 0; at < receiver->size; at++) {
        size_t length = 0;
        Scan echo = scan_echo(receiver, at, &length), scan = echo;
        if (echo == SCAN_NOT_MINE)
            scan = scan_drivers(receiver, at, at < receiver->stale ? NULL : open, impatient, frame);
        if (scan == SCAN_FRAME) {
            discard(receiver, at, damaged);
            consume(receiver, length ? "echo" : "rx", length ? length : frame->length);
            return length ? FOUND_ECHO : FOUND_FRAME;
        }
        damaged += scan == SCAN_DAMAGED;
        if (scan >= SCAN_NEED_MORE)
            keep = MIN(keep, at);
        if (keep > at)
            damaged_before_keep = damaged;
        receiver->reply_begun = scan == SCAN_REPLY_BEGUN;
        if (receiver->reply_begun || echo == SCAN_NEED_MORE)
            break;
    }
    discard(receiver, keep, damaged_before_keep);
    if (!receiver->reply_begun)
        show_unframed(receiver, receiver->size);
    return FOUND_NOTHING;
}

bool receiver_next(Receiver *receiver, const Request *open, bool impatient, Incoming *frame)
{
    Found found;
    do
        found = search(receiver, open, impatient, frame);
    while (found == FOUND_ECHO);
    return found == FOUND_FRAME;
}

void receiver_request_sent(Receiver *receiver)
{
    receiver->stale = receiver->size;
    receiver->reply_begun = false;
}

void receiver_expect_echo(Receiver *receiver, EchoKind kind, const uint8_t *bytes, size_t size)
{
    receiver->echoes[kind].size = size;
    memcpy(receiver->echoes[kind].bytes, bytes, size);
}

void receiver_reset(Receiver *receiver)
{
    discard(receiver, receiver->size, 0);
    receiver->reply_begun = false;
    for (size_t kind = 0; kind < ECHO_KINDS; kind++)
        receiver->echoes[kind].size = 0;
}
