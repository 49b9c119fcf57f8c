// Keeps the history to its size and age, by deleting the sheets that were recorded first.
//
// A clock that has leapt ahead must not wipe it. So a sheet goes for its age only if `keep` of
// later time has been recorded, or else slowly, out of an allowance that running time earns.
#pragma once

#include "base/clock.h"
#include "history/archive.h"

typedef struct {
    uint64_t max_size;
    Micros keep, now;
    Micros allowance; // of recorded time; what is used is taken off
    bool crowded;     // the result: a sheet went for its size, before its time
    bool more;        // and whether there is more to do
} Pruning;

StoreResult pruning_run(Sql *sql, Pruning *pruning, Error *error);
// What the history may grow to. It leaves the disk room for the outbox.
uint64_t pruning_room(const char *path, uint64_t max_size, uint64_t outbox_size);
