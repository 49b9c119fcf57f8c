// A scheduler joined to its link and to the loop's clock.
#pragma once

#include "bus/scheduler.h"
#include "link/link.h"

typedef struct {
    Scheduler scheduler;
    Link *link;
    Timer *timer;
    LogFault fault;
    bool quiet;  // logs nothing about the link
    bool faulty; // the link is down, and not just for a moment
    uint64_t connections;
} Bus;

Bus *bus_open(uv_loop_t *loop, const BusConfig *config, const Observer *observer, bool trace);
// Waiting jobs finish with `reason`.
void bus_close(Bus *bus, const char *reason);
// The job may finish before this returns. False, with the job's error set, if it was not taken.
bool bus_submit(Bus *bus, Job *job);
void bus_resume(Bus *bus);
