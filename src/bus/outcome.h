// What the scheduler makes of each frame, and of each request that gets no answer.
#pragma once

#include "bus/scheduler.h"

Listener outcome_listener(Scheduler *scheduler);
void outcome_of_timeout(Scheduler *scheduler, Micros now);
void outcome_of_broken_link(Scheduler *scheduler, const char *reason, Micros now);
// The earliest moment at which this block's reply could not be mistaken for a late one.
Micros exchange_safe_from(const Device *device, const Block *block);
