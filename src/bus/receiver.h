// Finds frames in a stream that may carry several protocols, unasked reports, echoes and junk.
#pragma once

#include "model/driver.h"

enum { RECEIVER_CHUNK = 512 }; // the most to feed between two runs of receiver_next

typedef enum { ECHO_OF_REQUEST, ECHO_OF_ACK, ECHO_KINDS } EchoKind;

typedef struct {
    void *context;
    // Optional. A frame that is not believed is junk, and hides nothing.
    bool (*believes)(void *context, const Incoming *frame);
    // Optional. Sees every byte once, as "rx", "echo" or "junk".
    void (*trace)(void *context, const char *what, const uint8_t *bytes, size_t size);
    // Optional. Sees once, and early, every byte that is not known to belong to a frame or an echo.
    void (*unframed)(void *context, const uint8_t *bytes, size_t size);
    const Driver *drivers[DRIVER_COUNT];
    size_t driver_count;
    uint64_t junk_bytes, damaged_frames;
    bool reply_begun; // as of the last receiver_next
    size_t size;
    size_t stale; // bytes that came before the open request, and so cannot answer it
    size_t shown; // bytes that `unframed` has seen
    uint8_t bytes[FRAME_MAX + RECEIVER_CHUNK];
    struct {
        size_t size;
        uint8_t bytes[FRAME_MAX];
    } echoes[ECHO_KINDS];
} Receiver;

void receiver_use(Receiver *receiver, const Driver *driver);
void receiver_feed(Receiver *receiver, const uint8_t *bytes, size_t size);
// Takes the next whole frame. Frames inside a reply that has begun stay hidden unless `impatient`.
bool receiver_next(Receiver *receiver, const Request *open, bool impatient, Incoming *frame);
void receiver_request_sent(Receiver *receiver);
void receiver_expect_echo(Receiver *receiver, EchoKind kind, const uint8_t *bytes, size_t size);
void receiver_reset(Receiver *receiver);
