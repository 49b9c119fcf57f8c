// A total that never falls, kept from the readings of a counter that wraps, resets, is set, and now
// and then shows nonsense. No I/O and no clock.
//
// States: not started; trusting `last`; or trusting `last` with a `doubt` open. A plain step from
// `last` counts at once. Any other reading opens a doubt, which counts for nothing until later
// readings prove it, and is forgotten if they come back to `last`. A proven jump leaves a
// `way_back`, in case the readings come back after all.
//
// Always: `total` never falls, and `total - ahead` is what we believe has been counted.
#pragma once

#include "base/clock.h"
#include "model/point.h"

enum { EXPECTED_SETS = 2, MOST_COUNTER_NEWS = 4 };

// All counts are in raw steps.
typedef struct {
    bool started;
    bool rebase; // the next reading is of another counter, and only says where that one stands
    uint64_t last, total;
    uint64_t ahead;       // counted, and since disproved: later rises make up for it first
    uint64_t stride;      // the usual rise from one reading to the next
    uint64_t unconfirmed; // the rise to `last`, until another reading stands by it
    Moment read_at;       // `monotonic` is 0 across a restart; `wall` is 0 if it is not known
    Micros period;        // before the last plain step
    Micros untrusted_for;
    bool jump_reported;
    struct {
        unsigned readings; // 0 for no doubt
        uint64_t first, count;
        Micros gap, stood; // before the first reading, and since
    } doubt;
    struct {
        bool open;
        uint64_t former, landing, counted;
    } way_back;
    // Values that commands have sent, and that the counter has not shown yet. The newest is first.
    struct {
        Micros patience; // 0 for none
        uint64_t count;
    } expected[EXPECTED_SETS];
    bool planned; // a command is about to send `planned_count`
    uint64_t planned_count;
} Counter;

typedef enum { COUNTER_WAS_RESET, COUNTER_WAS_SET, COUNTER_JUMPED } CounterNewsKind;

typedef struct {
    size_t count;
    struct {
        CounterNewsKind kind;
        uint64_t value, previous;
    } items[MOST_COUNTER_NEWS];
    bool changed; // what must be stored
} CounterNews;

// `count` is at most point_count_limit.
CounterNews counter_update(Counter *counter, const Point *point, uint64_t count, Moment now);
// Whether a few more readings would settle a doubt.
bool counter_unsettled(const Counter *counter);
// Whether the reading is more than a few steps from any that could come next.
bool counter_surprised(const Counter *counter, const Point *point, uint64_t count);
// A command may have set it to `count`; or, after all, the device has refused the last one.
void counter_expect(Counter *counter, uint64_t count);
void counter_expect_no_more(Counter *counter);
