#include "delivery/lag.h"

#include "base/memory.h"

// What a stall has held back arrives within this time of its end.
#define BURST (200 * MILLISECOND)

// The stall may have begun before we sent anything, back to the last sign of life. On a quiet
// connection that is long ago, so it is taken to be at most twice as long as we have seen.
static Micros stall_began(const Lag *lag, Micros sent_at, Micros now)
{
    return MAX(MIN(lag->acknowledged_at, sent_at), sent_at - (now - sent_at));
}

void lag_acknowledged(Lag *lag, Micros sent_at, Micros now)
{
    lag->stalled_since = stall_began(lag, sent_at, now);
    lag->acknowledged_at = now;
}

Micros lag_earliest_origin(const Lag *lag, Micros unacknowledged_since, Micros now)
{
    Micros origin = unacknowledged_since < now ? stall_began(lag, unacknowledged_since, now) : now;
    return now - lag->acknowledged_at < BURST ? MIN(origin, lag->stalled_since) : origin;
}
