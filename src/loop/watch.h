// libuv's handles, wrapped so that their owners can be freed at once: each wrapper frees itself in
// its close callback, and calls nobody after it has been closed. All of this runs on the loop.
#pragma once

#include <stdbool.h>
#include <uv.h>

#include "base/clock.h"

typedef void (*Callback)(void *context);

// Waits for a descriptor, which it owns.
typedef struct Watch Watch;

// `events` is UV_READABLE or UV_WRITABLE. The callback also runs after an error or a hang-up.
Watch *watch_open(uv_loop_t *loop, int fd, int events, Callback ready, void *context);
int watch_fd(const Watch *watch);
// Whether the last callback was for an error, after which there will be no more.
bool watch_failed(const Watch *watch);
// Stops watching and gives the descriptor back.
int watch_detach(Watch **watch);
// Does nothing for NULL.
void watch_close(Watch **watch);

typedef struct Timer Timer;

// libuv's timers count whole milliseconds; a `precise` one costs a descriptor.
Timer *timer_open(uv_loop_t *loop, bool precise, Callback fire, void *context);
// NEVER stops it. It may fire a little early.
void timer_set(Timer *timer, Micros at);
void timer_close(Timer *timer);

// Lets any thread have a callback run on the loop. Calls that come close together give one run.
typedef struct Doorbell Doorbell;

Doorbell *doorbell_open(uv_loop_t *loop, Callback rung, void *context);
// Takes a Doorbell, in a form that can be another thread's Callback.
void doorbell_ring(void *doorbell);
void doorbell_close(Doorbell *doorbell);

typedef struct Signal Signal;

Signal *signal_open(uv_loop_t *loop, int number, Callback caught, void *context);
void signal_close(Signal *signal);

// Each link takes a descriptor or two, and the usual limit is 1024.
void raise_descriptor_limit(void);
// Lets closed handles free themselves, and closes the loop. False if a worker is still busy.
bool loop_finish(uv_loop_t *loop);
