// What one rule of a point's alarm makes of the readings, with its delays. No I/O and no clock.
//
// States: `settled` on no fault or on one, with or without another verdict `pending`. A pending
// verdict settles once readings have shown it for its delay. It is dropped if they come back first.
//
// Always: only the time between two readings that follow each other counts towards a delay.
#pragma once

#include "base/clock.h"
#include "model/point.h"

// The numbers are stored.
typedef enum {
    ALARM_NONE = 0,
    ALARM_ABOVE = 1,
    ALARM_BELOW = 2,
    ALARM_VALUE = 3,
    ALARM_UNCHANGED = 4,
} AlarmCause;

typedef struct {
    AlarmCause cause;
    Value value;  // kept
    Moment since; // `monotonic` is 0 if that was before a restart
} Verdict;

typedef struct {
    Verdict settled, pending;
    bool is_pending;
    Micros pending_for;
    Verdict still; // for `unchanged`: the last value, and since when; its cause is NONE before any
    Micros still_for;
} Judge;

// One reading, as a rule sees it.
typedef struct {
    const Point *point;
    Value value;  // "unknown" for a strap in a state that nobody knows
    Value steady; // what `unchanged` watches
    Moment at;
    Micros seen, unseen; // the time since the reading before
} Evidence;

bool verdict_same(const Verdict *a, const Verdict *b);
void verdict_keep(Verdict *kept, Verdict verdict);
bool test_met(const Test *test, const Value *value);
// What the reading shows by itself, if the rule has settled on `open`. It borrows the value.
Verdict verdict_of(const AlarmRule *rule, AlarmCause open, const Evidence *evidence);

// Returns whether anything has changed that is worth storing.
bool judge_take(Judge *judge, const AlarmRule *rule, const Evidence *evidence);
// Does not wait for the rest of the delay.
void judge_settle(Judge *judge);
// How much more must be seen before it settles on something else; or NEVER.
Micros judge_remaining(const Judge *judge, const AlarmRule *rule);
// The wall time that such a verdict would be dated back to; or NEVER.
Micros judge_open_since(const Judge *judge);
void judge_release(Judge *judge);
