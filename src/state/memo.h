// What a device's state must keep across a restart, as JSON: sequence numbers, totals, open alarms.
// This is part of the store's format. Members may be added; none may change its meaning.
#pragma once

#include "state/state.h"

void memo_write(const State *state, Buffer *out);
// Alarms that the configuration no longer watches are cleared, through the state's sink.
void memo_restore(State *state, const char *memo, Moment now);
// The memo of a device that has been removed keeps its numbers, in case the device returns.
void memo_write_retired(const State *state, Buffer *out);
bool memo_is_retired(const char *memo);
