#include "state/counter.h"

enum {
    FEW_STEPS = 16,
    LARGE_COUNT = 1000,
    WIDEST_WRAP = 1 << 24,
};

// The reading follows either the last one or the value being set, whichever is nearer below it.
static uint64_t origin(const Counter *counter, const Point *point, uint64_t count)
{
    bool from_set = counter->written && point_count_distance(point, counter->written_count, count) <
                                            point_count_distance(point, counter->last, count);
    return from_set ? counter->written_count : counter->last;
}

bool counter_doubts(const Counter *counter, const Point *point, uint64_t count)
{
    if (!counter->started || counter->rebase)
        return count > FEW_STEPS;
    return point_count_distance(point, origin(counter, point, count), count) > FEW_STEPS;
}

bool counter_update(Counter *counter, const Point *point, uint64_t count)
{
    uint64_t from = origin(counter, point, count), steps = point_count_distance(point, from, count);
    // A fall is a wrap only from near the top of the range to near its bottom.
    bool reset = count < from && steps > MIN(point_count_limit(point) / 16, (uint64_t)WIDEST_WRAP);
    if (!counter->started || counter->rebase) {
        steps = counter->started ? 0 : count;
        reset = false;
    } else if (reset) {
        // A large count that slips back a little was corrected, not counted again from zero.
        steps = count >= LARGE_COUNT && from - count <= MAX((uint64_t)FEW_STEPS, count >> 20)
                    ? 0
                    : count;
    }
    if (__builtin_add_overflow(counter->total, steps, &counter->total))
        counter->total = UINT64_MAX;
    counter->last = count;
    counter->started = true;
    counter->rebase = false;
    counter->written = false;
    return reset;
}
