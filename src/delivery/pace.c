#include "delivery/pace.h"

#include "base/memory.h"

#define FIRST_INTERVAL (2 * MILLISECOND)
#define LONGEST_INTERVAL (100 * MILLISECOND)
// Timers wake late, and that much may be made up for.
#define CATCH_UP (2 * MILLISECOND)
#define LEAST_PATIENCE SECOND
#define MOST_PATIENCE (8 * SECOND)
#define DISTANT_BROKER (10 * MILLISECOND)
#define QUIET_AFTER (10 * SECOND)
enum { FLOOD_A_SECOND = 2000 };

void pace_begin(Pace *pace, unsigned max_rate)
{
    // With the catching up, no second holds more than `max_rate`.
    pace->least_interval = max_rate ? (SECOND + 10 * CATCH_UP) / max_rate + 1 : 0;
    pace->quickest = NEVER;
}

void pace_sent(Pace *pace, Micros now)
{
    pace->next_at = MAX(pace->next_at, now - CATCH_UP) + MAX(pace->interval, pace->least_interval);
}

void pace_answered(Pace *pace, Micros delay)
{
    pace->quickest = MIN(pace->quickest, delay);
    pace->slowest = MAX(delay, pace->slowest - pace->slowest / 16);
    pace->patience = 0;
}

void pace_acknowledged(Pace *pace, Micros now)
{
    pace->flowing = true;
    pace->interval -= (pace->interval + 63) / 64;
    if (now - pace->pushed_back_at > QUIET_AFTER)
        pace->interval = 0;
    if (now - pace->second_began > SECOND) {
        pace->second_began = now;
        pace->taken_this_second = 0;
    }
    pace->takes_floods |= ++pace->taken_this_second >= FLOOD_A_SECOND;
}

void pace_pushed_back(Pace *pace, Micros now)
{
    // A run of refusals is one event.
    if (pace->flowing)
        pace->interval = MIN(MAX(2 * pace->interval, FIRST_INTERVAL), LONGEST_INTERVAL);
    pace->flowing = false;
    pace->pushed_back_at = now;
}

Micros pace_patience(const Pace *pace)
{
    return MIN(MAX(MAX(pace->patience, 3 * pace->slowest), LEAST_PATIENCE), MOST_PATIENCE);
}

void pace_extend_patience(Pace *pace)
{
    pace->patience = 2 * pace_patience(pace);
}

bool pace_allows_overlap(const Pace *pace, Micros now)
{
    bool distant = pace->quickest != NEVER && pace->quickest > DISTANT_BROKER;
    return (!pace->pushed_back_at || now - pace->pushed_back_at > HOUR) &&
           (distant || pace->takes_floods);
}
