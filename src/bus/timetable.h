// Which of a device's reads a round takes, when its points have periods of their own.
//
// Each read stays on a grid of its period. A round takes the reads that are due when it is or have
// been asked for, and with any read of a scaled point, those of the exponents.
#pragma once

#include "model/profile.h"

typedef struct {
    Micros period, due;
    bool wanted; // by the round that is under way, or is next
    bool asked;  // for, ahead of its time
    bool counts, scaled, gives_exponent;
} Slot;

typedef enum {
    ROUND_ON_TIME,
    ROUND_EARLY,    // also takes the most frequent reads
    ROUND_SETTLING, // also takes the counters
} RoundKind;

Slot timetable_slot(const Profile *profile, const Block *read, Micros period, Micros due);
// NULL if every round takes every read.
Slot *timetable_new(const Profile *profile, Micros now);
Micros timetable_due(const Slot *slots, size_t count);
void timetable_choose(Slot *slots, size_t count, RoundKind kind, Micros at);
// A read that has failed does not wait for a long period.
void timetable_done(Slot *slot, bool failed, Micros now);
