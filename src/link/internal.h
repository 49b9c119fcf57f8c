// What link.c shares with the three kinds of link.
#pragma once

#include "base/log.h"
#include "link/link.h"

typedef struct {
    unsigned baud, framing;
    bool raw;
} PortSettings;

struct Link {
    uv_loop_t *loop;
    const LinkConfig *config;
    LinkEvents events;
    Timer *timer;
    Timer *expiry;     // of the last frame that had one
    size_t sent_since; // bytes, after that frame
    Watch *stream;     // while up
    Watch *pending;    // a socket that is connecting or listening
    int claim;         // see claim.h; or -1
    struct Lookup *lookup;
    SocketAddress candidates[4]; // addresses of the host that are still to be tried
    size_t candidate_count;
    Micros up_since, backoff;
    unsigned failures;
    bool proved;
    const char *dropping; // why the stream is about to be closed
    PortSettings port;    // as the port took them
    char caveat[80];
    LogLimit refusals;
};

void link_attach(Link *link, int fd);
void link_close_stream(Link *link);
void link_drop(Link *link, const char *reason);
// Reports a lasting fault, and tries again later.
void link_fail(Link *link, const char *format, ...) PRINTF_LIKE(2);

// Each runs when the timer fires while the link is down.
void serial_attempt(Link *link);
void dial_attempt(Link *link);
void listen_attempt(Link *link);
// Runs when it fires while a serial link is up.
void serial_check(Link *link);
void serial_let_go(int fd);
void dial_cancel(Link *link);
void tune_socket(int fd);
// The kernel gives up on data that is not acknowledged in this time; NEVER for the usual one.
void limit_socket_patience(int fd, Micros patience);

// How long a gateway that dials in may stay away before its devices go offline.
#define REDIAL_GRACE (2 * SECOND)
