// Whether a reading is an alarm.
#pragma once

#include "base/clock.h"
#include "model/point.h"

// The numbers are stored.
typedef enum {
    ALARM_NONE = 0,
    ALARM_ABOVE = 1,
    ALARM_BELOW = 2,
    ALARM_VALUE = 3,
    ALARM_UNDECIDED = 4, // the point could not be read: an open alarm stays open
} AlarmCause;

typedef struct {
    AlarmCause cause; // ALARM_NONE when it is not open
    Value value;      // kept
    char *point_name; // as it was raised
    Moment since;     // `monotonic` is 0 if it was raised before a restart
} Alarm;

// Whether the model itself makes some of the point's values alarms, as for a strap.
bool alarm_built_in(const Point *point);
bool alarm_possible(const Point *point);
AlarmCause alarm_judge(const Point *point, AlarmCause open, const Reading *reading, Value *value);
Micros alarm_age(const Alarm *alarm, Moment now);
void alarm_release(Alarm *alarm);
