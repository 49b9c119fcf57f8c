// What a rule wants of its output, and who is told when that may have changed.
#pragma once

#include "core/live_bus.h"

// Joins each rule of the configuration to its devices. `devices` is by name.
void rules_connect(Config *config, const Table *devices);
// Before any device goes. The outputs stay as they are.
void rules_disconnect(LiveDevice *live);
// Has the rules that follow this side of the device looked at again.
void rules_stir(const LiveDevice *live, ConditionKind kind);
// NULL while no condition is met and one is not known. `sources` are the conditions' devices.
const Value *rule_wish(const Rule *rule, LiveDevice *const *sources);
