// Keeps points of one device at their values: all of its settings, or the output of one rule.
// It has at most one job on the bus, which reads what the polls do not, or writes what differs.
#pragma once

#include "core/hold.h"
#include "core/live_bus.h"

typedef struct Keeper {
    Job job; // first, so that its callback can find the rest
    struct Keeper *next;
    LiveDevice *live;
    Config *config;       // held
    const Rule *rule;     // NULL for settings
    LiveDevice **sources; // for each of the rule's conditions
    bool working;
    bool retired; // by a reload; it only finishes its job
    bool just_read;
    Micros read_at;
    const Value *sending; // of a rule, whose wish may change meanwhile
    size_t hold_count;
    Hold holds[];
} Keeper;

// `rule` is NULL for the device's settings. The caller fills a rule's `sources`.
Keeper *keeper_add(LiveDevice *live, Config *config, const Rule *rule);
// Why the point is not at its value, or NULL. Of a device that is offline, nothing is known.
const char *keeper_problem(const Keeper *keeper, const Hold *hold);

// These are for all of a device's keepers.
// Whether a rule sets one of its outputs, or did until the reload in hand.
bool keepers_know_a_rule(const LiveDevice *live);
unsigned keepers_count_problems(const LiveDevice *live);
void keepers_do_chores(LiveDevice *live);
void keepers_start_afresh(LiveDevice *live);
void keepers_retire_rules(LiveDevice *live);
// Their jobs must have finished.
void keepers_free(LiveDevice *live);
