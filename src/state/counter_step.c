#include "state/counter_step.h"

enum { WIDEST_WRAP = 1 << 24, LARGE_COUNT = 1000 };

// In a gap this long, a counter may well have counted its way to anywhere.
#define LONG_GAP (10 * MINUTE)

static uint64_t apart(uint64_t a, uint64_t b)
{
    return a > b ? a - b : b - a;
}

uint64_t counter_usual_rise(const Counter *counter, const Point *point)
{
    return MAX(point_plain_rise(point), MIN(counter->stride, UINT64_MAX / 8) * 4);
}

bool counter_too_fast(const Point *point, uint64_t steps, Micros gap)
{
    // The extra second is for devices that update the register in bursts.
    return point->max_rate > 0 && (double)steps > point->max_rate * clock_seconds(gap + SECOND);
}

uint64_t counter_rise(const Counter *counter, const Point *point, uint64_t from, uint64_t to)
{
    // A fall is a wrap only from near the top of the range to near its bottom.
    uint64_t limit = point_count_limit(point), steps = point_count_distance(point, from, to);
    uint64_t window =
        MAX(MIN(limit / 16, (uint64_t)WIDEST_WRAP), MIN(counter->stride, limit / 4) * 2);
    if (point->wrap)
        window = MAX(window, MIN(limit / 4 + 1, point_plain_rise(point)));
    return to >= from || steps <= window ? steps : NO_RISE;
}

// What devices show for "no value": every bit set, or below zero.
static bool is_no_count(const Counter *counter, const Point *point, uint64_t count)
{
    uint64_t half = point_mask(point) / 2;
    if (point->type == TYPE_SIGNED && count > half && counter->last <= half &&
        count - counter->last > half)
        return true;
    return point->type <= TYPE_SIGNED && count == point_mask(point) &&
           count - counter->last > counter_usual_rise(counter, point);
}

// Returns how far the reading has slipped back, or 0 if it is no slip.
static uint64_t slip_of(const Counter *counter, const Point *point, uint64_t count)
{
    uint64_t back = point_count_distance(point, count, counter->last), most;
    if (back <= counter->unconfirmed && count && counter->unconfirmed - back <= count / 4)
        return back; // the last rise was a misreading
    if (count > counter->last)
        most = MIN(point_count_limit(point) / 16, (uint64_t)FEW_STEPS);
    else if (point->flags & POINT_STEADY)
        most = count >= LARGE_COUNT ? FEW_STEPS : 0;
    else
        most = MAX(MAX(count / 16, MIN(count / 4, (uint64_t)FEW_STEPS)), 1);
    return back <= most ? back : 0;
}

// Whether a jump to `count` has landed so near `former` that counting does not explain it. The
// counter had gone from `landing` to `from`.
static bool jumps_back(uint64_t former, uint64_t landing, uint64_t from, uint64_t count,
                       uint64_t nearness)
{
    uint64_t jump = apart(from, count), climbed = from - MIN(from, landing);
    return apart(count, former) <= jump / (count < former ? MAX(nearness, 16) : nearness) &&
           climbed <= jump / 4;
}

// A smaller jump from a reading that has stood is taken for parts.
static uint64_t least_jump(const Point *point)
{
    return point->flags & POINT_STEADY ? point_plain_rise(point) : FEW_STEPS;
}

static bool takes_way_back(const Counter *counter, const Point *point, uint64_t count, Micros gap)
{
    uint64_t former = counter->way_back.former;
    // A fall is more likely a reset, unless it lands much nearer to the former reading than to 0.
    if (count < counter->last && (count <= FEW_STEPS || apart(count, former) > count / 16))
        return false;
    return counter->way_back.open && apart(counter->last, count) > least_jump(point) &&
           jumps_back(former, counter->way_back.landing, counter->last, count,
                      gap > LONG_GAP ? 256 : 16);
}

bool counter_came_back(const Counter *counter, const Point *point, uint64_t count, Micros gap)
{
    uint64_t from = counter->doubt.count, jump = apart(from, count);
    CountStep step = counter_explain(counter, point, count, counter->untrusted_for);
    if (step.kind == COUNT_RETURN)
        return apart(count, counter->way_back.former) <= jump / 16 && jump > 0;
    if (from > counter->last)
        return step.plain && step.kind != COUNT_SET;
    if (counter->doubt.readings > 2 && jump <= least_jump(point))
        return false;
    // Two wrong readings may happen to rise like a fast counter.
    if (counter->doubt.readings <= 2 && jump > counter_usual_rise(counter, point) &&
        apart(count, counter->last) <= jump / 256)
        return true;
    // A meter that boots shows 0, while the parts go on: it may come back well above `last`.
    bool sudden =
        counter->stride && jump / 32 > counter->stride && gap <= 2 * counter->period + SECOND;
    if (!from && count >= counter->last && sudden)
        return true;
    return jumps_back(counter->last, counter->doubt.first, from, count,
                      counter->doubt.readings == 1 ? 2
                      : from                       ? 16
                                                   : 8);
}

CountStep counter_explain(const Counter *counter, const Point *point, uint64_t count, Micros gap)
{
    uint64_t usual = counter_usual_rise(counter, point), slip = slip_of(counter, point, count);
    uint64_t rise = counter_rise(counter, point, counter->last, count);
    CountStep step = {COUNT_RISE, slip ? slip : rise};
    for (size_t i = 0; i < EXPECTED_SETS; i++) {
        uint64_t steps = counter_rise(counter, point, counter->expected[i].count, count);
        bool nearest = steps < step.steps || (steps == step.steps && step.kind != COUNT_SET);
        if (counter->expected[i].patience && steps != NO_RISE && nearest)
            step = (CountStep){COUNT_SET, steps, i, steps <= usual};
    }
    if (step.kind == COUNT_SET && step.plain)
        return step;
    if (is_no_count(counter, point, count))
        return (CountStep){COUNT_NOTHING};
    if (step.kind == COUNT_SET)
        return step;
    if (takes_way_back(counter, point, count, gap))
        return (CountStep){COUNT_RETURN};
    if (slip)
        return (CountStep){COUNT_SLIP, slip, .plain = true};
    if (rise == NO_RISE || (count < counter->last && counter_too_fast(point, rise, gap)))
        return (CountStep){COUNT_RESET, count};
    uint64_t fresh = rise - MIN(rise, counter->ahead);
    // A wrap to exactly 0 looks like a boot.
    if (!count)
        usual = MAX(MIN(counter->stride, usual / 2) * 2, (uint64_t)FEW_STEPS);
    step.plain = fresh <= usual && !counter_too_fast(point, fresh, gap);
    return step;
}
