// A set of message ids, as ranges in rising order. Start from {0}.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Empty if `last` is below `first`.
typedef struct {
    int64_t first, last;
} IdRange;

typedef struct {
    IdRange *ranges;
    size_t count, capacity;
} IdSet;

static inline bool id_range_has(IdRange range, int64_t id)
{
    return id >= range.first && id <= range.last;
}

void id_set_add(IdSet *set, IdRange range);
bool id_set_has(const IdSet *set, int64_t id);
uint64_t id_set_size(const IdSet *set);
void id_set_free(IdSet *set);
