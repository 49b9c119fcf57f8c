#include "bus/timetable.h"

#include "model/plan.h"

#define AFTER_A_FAILURE (10 * SECOND)

Slot timetable_slot(const Profile *profile, const Block *read, Micros period, Micros due)
{
    return (Slot){.period = period,
                  .due = period == NEVER ? NEVER : due,
                  .wanted = period != NEVER,
                  .counts = plan_holds(profile, read, POINT_COUNTER),
                  .scaled = plan_holds(profile, read, POINT_UNSCALED),
                  .gives_exponent = plan_holds(profile, read, POINT_EXPONENT)};
}

Slot *timetable_new(const Profile *profile, Micros now)
{
    Slot *slots = profile->periods ? xcalloc(profile->read_count, sizeof *slots) : NULL;
    for (size_t i = 0; slots && i < profile->read_count; i++)
        slots[i] = timetable_slot(profile, &profile->reads[i], profile->periods[i], now);
    return slots;
}

Micros timetable_due(const Slot *slots, size_t count)
{
    Micros due = NEVER;
    for (size_t i = 0; i < count; i++)
        due = MIN(due, slots[i].due);
    return due;
}

void timetable_choose(Slot *slots, size_t count, RoundKind kind, Micros at)
{
    Micros shortest = NEVER;
    bool scaled = false;
    for (size_t i = 0; i < count; i++)
        shortest = MIN(shortest, slots[i].period);
    for (Slot *slot = slots; slot < slots + count; slot++) {
        slot->wanted = slot->due <= at || slot->asked ||
                       (kind != ROUND_ON_TIME && slot->period == shortest) ||
                       (kind == ROUND_SETTLING && slot->counts);
        scaled |= slot->wanted && slot->scaled;
    }
    for (size_t i = 0; scaled && i < count; i++)
        slots[i].wanted |= slots[i].gives_exponent;
}

void timetable_done(Slot *slot, bool failed, Micros now)
{
    slot->asked = false;
    if (now < slot->due)
        return;
    Micros period = failed ? MIN(slot->period, AFTER_A_FAILURE) : slot->period;
    slot->due = period ? slot->due + ((now - slot->due) / period + 1) * period : now;
}
