// One configured device at work: its place on a bus, its state, and what was published of it.
#pragma once

#include "daemon/bus.h"
#include "state/state.h"

typedef struct Unit {
    State state; // first, so that a sink can find the unit
    Device *device;
    Bus *bus;
    struct Publisher *publisher;
    bool memo_dirty;
    struct Unit *next_dirty;
    int64_t status_id, state_id; // in the outbox
    Buffer last_state;
} Unit;

// Passes what a bus observes on to the units' states.
extern const Observer unit_observer;

// Makes an array with a unit for each device of a new bus, and restores what was stored of each.
Unit *units_open(struct Publisher *publisher, Bus *bus);
// Closes the bus and hands the units' last changes to the outbox. They can then be released.
void units_close_bus(struct Publisher *publisher, Bus *bus, Unit *units, const char *reason);
void unit_release(Unit *unit);
// Puts the running totals in place of the counts that the job read for them.
void unit_complete_totals(const Unit *unit, Job *job);
