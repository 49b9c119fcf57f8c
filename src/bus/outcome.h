// What the scheduler makes of each frame, and of each request that gets no answer.
#pragma once

#include "bus/scheduler.h"

Listener outcome_listener(Scheduler *scheduler);
// `cut_short`: before its deadline, because another device's poll is waiting.
void outcome_of_timeout(Scheduler *scheduler, bool cut_short, Micros now);
void outcome_of_broken_link(Scheduler *scheduler, const char *reason, Micros now);

typedef struct {
    char text[380];
} Reason;

// The reason to give for a device that does not answer.
Reason outcome_explain_silence(const Scheduler *scheduler, const Device *device, Micros now);
