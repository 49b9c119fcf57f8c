#include "state/alarm.h"

#include <string.h>

bool alarm_built_in(const Point *point)
{
    for (const Label *label = point->labels; label && label->name; label++)
        if (label->alarm)
            return true;
    return false;
}

bool alarm_possible(const Point *point)
{
    return point->alarm || alarm_built_in(point);
}

AlarmCause alarm_judge(const Point *point, AlarmCause open, const Reading *reading, Value *value)
{
    const AlarmRule *rule = point->alarm;
    *value = reading->value;
    // A strap in a state that nobody knows cannot be taken as safe.
    if (reading->unknown_code && alarm_built_in(point)) {
        *value = value_text("unknown");
        return ALARM_VALUE;
    }
    if (value->kind == VALUE_NULL)
        return ALARM_UNDECIDED;
    for (const Label *label = point->labels; label && label->name; label++)
        if (label->alarm && strcmp(label->name, value->text) == 0)
            return ALARM_VALUE;
    if (!rule)
        return ALARM_NONE;
    if (value_is_number(value) && value_is_number(&rule->above) &&
        value_compare(value, open == ALARM_ABOVE ? &rule->clears_below : &rule->above) > 0)
        return ALARM_ABOVE;
    if (value_is_number(value) && value_is_number(&rule->below) &&
        value_compare(value, open == ALARM_BELOW ? &rule->clears_above : &rule->below) < 0)
        return ALARM_BELOW;
    return value_equal(value, &rule->is) ? ALARM_VALUE : ALARM_NONE;
}

Micros alarm_age(const Alarm *alarm, Moment now)
{
    return alarm->since.monotonic ? now.monotonic - alarm->since.monotonic
                                  : MAX(now.wall - alarm->since.wall, 0);
}

void alarm_release(Alarm *alarm)
{
    value_release(&alarm->value);
    free(alarm->point_name);
    *alarm = (Alarm){0};
}
