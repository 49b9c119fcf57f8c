// Whose turn it is on the line. Three kinds of request compete:
//
// - Polls of devices that answer go in the order in which they fell due.
// - Commands go ahead of them, until they have taken half a second; then they get half of the line.
// - Risky requests, for devices that may well be silent, go one at a time: after a whole timeout
// has
//   been lost, every poll that was due by then goes before the next one.
//
// So a poll that is due waits for at most one risky request, however many devices or commands fail.
#pragma once

#include "bus/scheduler.h"

typedef struct {
    Device *device; // NULL if nobody is ready; `at` is then when to look again
    Job *job;       // NULL for a poll
    Micros at;
} Turn;

Turn turn_next(Scheduler *scheduler, Micros now);
// When another answering device's poll is next due.
Micros turn_wanted_at(Scheduler *scheduler, const Device *except);
// Records what the request that has just ended cost. `lost`: it waited out its whole timeout.
void turn_charge(Scheduler *scheduler, Micros cost, bool lost, Micros now);
