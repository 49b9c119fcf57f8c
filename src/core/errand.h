// One command at work on one device or many: a job for each, and one reply.
//
// Always: every job is planned before any is submitted, so a command that is wrong for one device
// writes to none. Each bus has only a few of them at a time, so other commands get their turn.
#pragma once

#include "contract/command.h"
#include "core/live_bus.h"

typedef struct {
    LiveDevice *const *devices; // those of a bus are together
    size_t device_count;
    const Config *config;
    Micros arrived, expiry;
    bool with_units;
    void *context;
    // For a selection, as each device finishes.
    void (*progress)(void *context);
    // Called once, perhaps before errand_start returns. If it has not `run`, it may be sent again.
    void (*finished)(void *context, const char *reply, const Error *outcome, bool run);
} ErrandPlan;

void errand_start(const ErrandPlan *plan, const Command *command, Moment now);
