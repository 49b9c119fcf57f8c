// WORKAROUND for Paho 1.3.12 to 1.3.15. Driven without its own threads, the synchronous client does
// not give us its socket, the reason in a DISCONNECT (which it also leaks), or the order in which
// acknowledgements and commands came. So we see the bytes that it reads: this file defines recv and
// SSL_read, which the dynamic linker then prefers, and passes each call on.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { TAP_PACKET_BYTES = 256 };

typedef struct {
    void *context;
    // Gets the start of each whole packet's body. False makes Paho see the end of the stream.
    bool (*packet)(void *context, uint8_t type, const uint8_t *body, size_t size);
    int socket; // set by the first read
    uint64_t bytes_read;

    enum { TAP_TYPE, TAP_LENGTH, TAP_BODY } expects;
    uint8_t type;
    unsigned length_shift;
    size_t length, have;
    uint8_t body[TAP_PACKET_BYTES];
} Tap;

// All of this thread's reads go to `tap`, until it is NULL.
void tap_this_thread(Tap *tap);
