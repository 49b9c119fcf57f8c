// A model's points as one configuration adjusts them, and the reads that poll them.
// Devices that are configured alike share a profile.
#pragma once

#include "model/model.h"

// How far Modbus reads merge, in registers or bits.
typedef struct {
    unsigned max_gap, max_registers, max_bits;
} MergeLimits;

typedef struct {
    const Model *model;
    const Layout *layout;
    const Point *points;
    size_t point_count;
    bool has_exponents;
    MergeLimits limits;
    const Block *reads;
    const Micros *periods; // of the reads; NULL if they all have the device's
    size_t read_count;
} Profile;

// Fails with ERROR_UNKNOWN_POINT, naming the nearest.
bool profile_find(const Profile *profile, const char *name, size_t *index, Error *error);
