// Which requests read a profile's points.
#pragma once

#include "model/profile.h"

// Sets its reads, for a device that is polled each `period`.
void plan_reads(Profile *profile, Micros period, Arena *arena);
// Widens the read to hold `more`, if the limits allow.
bool plan_merge(Block *read, const Block *more, MergeLimits limits);
// Divides a merged read between its points. False if it cannot be divided.
bool plan_split(const Profile *profile, const Block *read, Block halves[2]);
// Whether the read holds a polled point, or an exponent, that has any of these flags.
bool plan_holds(const Profile *profile, const Block *read, unsigned flags);
