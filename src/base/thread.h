// Threads that leave signals to the loop, and wait by the monotonic clock.
#pragma once

#include <pthread.h>
#include <stdbool.h>

#include "base/clock.h"

typedef struct {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
} Monitor;

void thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument);
void monitor_init(Monitor *monitor);
void monitor_destroy(Monitor *monitor);
void monitor_enter(Monitor *monitor);
void monitor_leave(Monitor *monitor);
// Leaves, and wakes whoever waits.
void monitor_leave_changed(Monitor *monitor);
// Call it entered. False once `until`, which may be NEVER, has passed.
bool monitor_wait(Monitor *monitor, Micros until);
