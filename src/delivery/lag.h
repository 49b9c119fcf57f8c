// How long a command may have been on its way to us. It carries no time of its own, but it shares
// its path with our messages and their acknowledgements: when those are late, so may it be.
#pragma once

#include "base/clock.h"

// Start from {0} for each connection.
typedef struct {
    Micros acknowledged_at;
    Micros stalled_since; // as far as the last acknowledgement showed
} Lag;

void lag_acknowledged(Lag *lag, Micros sent_at, Micros now);
// For a command that has just been read. `unacknowledged_since` is NEVER if nothing is under way.
Micros lag_earliest_origin(const Lag *lag, Micros unacknowledged_since, Micros now);
