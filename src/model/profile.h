// A model's points as one configuration adjusts them, and the reads that poll them.
// Devices that are configured alike share a profile.
#pragma once

#include "model/model.h"

typedef struct {
    const Model *model;
    const Layout *layout;
    const Point *points;
    size_t point_count;
    const Block *reads;
    size_t read_count;
} Profile;

// How far Modbus reads merge, in registers or bits.
typedef struct {
    unsigned max_gap, max_registers, max_bits;
} MergeLimits;

void profile_plan_reads(Profile *profile, MergeLimits limits, Arena *arena);
// Divides a merged read between its points. False if it cannot be divided.
bool profile_split_read(const Profile *profile, const Block *read, Block halves[2]);
// Fails with ERROR_UNKNOWN_POINT, naming the nearest.
bool profile_find(const Profile *profile, const char *name, size_t *index, Error *error);
