// A byte stream to a bus (a serial port, or a TCP connection either way) that mends itself.
// Events come from the loop, never from within a call to the link.
#pragma once

#include "config/config.h"
#include "loop/watch.h"

typedef struct Link Link;

typedef struct {
    void *context;
    // `caveat` says what the port cannot do, or is "".
    void (*up)(void *context, const char *caveat);
    // Not `lasting` while a quick return is to be expected, as when a gateway closes an idle
    // socket.
    void (*down)(void *context, const char *reason, bool lasting);
    void (*bytes)(void *context, const uint8_t *bytes, size_t size);
} LinkEvents;

Link *link_open(uv_loop_t *loop, const LinkConfig *config, LinkEvents events);
void link_close(Link *link);
// What has not left at `expires`, which may be NEVER, is discarded; a connection is reset for that.
void link_send(Link *link, const uint8_t *bytes, size_t size, Micros expires);
// Says that this connection has carried a valid frame, so that its end is no sign of trouble.
void link_proved(Link *link);
// Makes a new connection, if the link is one that we dial.
void link_renew(Link *link);
