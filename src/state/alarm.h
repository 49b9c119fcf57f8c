// A point's alarm, from the verdicts of its rules. No I/O and no clock.
//
// Always: at most one alarm is open, so alarms and clears alternate, and neither is dated before
// the one that it follows. It stays open while the point cannot be read.
#pragma once

#include "state/verdict.h"

typedef struct {
    Verdict open;  // its cause is ALARM_NONE if there is none
    Judge *judges; // one for each rule
    Moment cleared_at;
    Moment judged_at; // the last reading
    Micros pace;      // from the reading before to that one
    bool in_sight;    // since then
} Alarm;

// What a reading has led to, in this order.
typedef struct {
    bool cleared, raised, changed;
    Verdict clear; // its value is valid until the next reading
    Micros duration;
} AlarmNews;

bool alarm_possible(const Point *point);
AlarmRules alarm_rules(const Point *point);
void alarm_init(Alarm *alarm, const Point *point);
void alarm_release(Alarm *alarm, const Point *point);
// `total` is a counter's, or NULL. `period` is how often the point is polled, or NEVER.
AlarmNews alarm_take(Alarm *alarm, const Point *point, const Reading *reading, const Value *total,
                     Micros period, Moment at);
// When a reading would end a delay, by the monotonic clock; or NEVER.
Micros alarm_due(const Alarm *alarm, const Point *point);
// The wall time that its next event may be dated back to; or NEVER.
Micros alarm_open_since(const Alarm *alarm, const Point *point);
Micros alarm_age(const Alarm *alarm, Moment now);
