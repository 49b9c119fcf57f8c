// Local time, from any thread. A `zone` is a name such as "Asia/Shanghai", or NULL for the
// system's. A `local` time is what a clock on the wall there shows, counted as if it were UTC.
#pragma once

#include "base/clock.h"

// Call it before any thread starts.
void zone_prepare(void);
bool zone_exists(const char *zone);
Micros zone_to_local(const char *zone, Micros wall);
// The first moment at which the clock shows `local`, or jumps over it.
Micros zone_from_local(const char *zone, Micros local);
// "2026-01-31 08:00:00"
void zone_format(const char *zone, Micros wall, char text[TIMESTAMP_SIZE]);
