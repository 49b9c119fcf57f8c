// A link for `scan` and `address`, which ask one thing at a time and wait for the answer.
#pragma once

#include "bus/exchange.h"
#include "cli/cli.h"
#include "link/link.h"

enum { MAX_BAUDS = 16 };

typedef struct {
    BusConfig bus;
    unsigned bauds[MAX_BAUDS];
    size_t baud_count;
    Micros timeout;
    bool trace;
    // Optional. Sees every frame, asked for or not.
    void (*overhear)(void *context, const Incoming *frame);
    void *context;
    Error failure; // of the link

    uv_loop_t loop;
    Link *link;
    Timer *timer;
    bool up, answered;
    Exchange exchange;
    Incoming answer;
} Wire;

// Takes the link from the first word and the line options. Complains and returns false if they are
// wrong.
bool wire_init(Wire *wire, const Arguments *arguments, Micros default_timeout);
// Opens the link anew, listening for these drivers' frames. False with `failure` set if it cannot.
bool wire_connect(Wire *wire, unsigned baud, const Driver *const *listened, size_t count);
void wire_release(Wire *wire);
// The first answer, or NULL. It is valid until the next call.
const Incoming *wire_ask(Wire *wire, const Request *request);
// Goes on listening; with `for_answers`, for more of them to the last request.
void wire_listen(Wire *wire, bool for_answers, Micros duration);
