#include "delivery/id_set.h"

#include <string.h>

#include "base/memory.h"

// The first range that ends at `id` or later.
static size_t find(const IdSet *set, int64_t id)
{
    size_t low = 0, high = set->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (set->ranges[middle].last < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void id_set_add(IdSet *set, IdRange range)
{
    size_t from = find(set, range.first - 1), to = from;
    for (; to < set->count && set->ranges[to].first <= range.last + 1; to++)
        range = (IdRange){MIN(range.first, set->ranges[to].first),
                          MAX(range.last, set->ranges[to].last)};
    if (set->count == set->capacity) {
        set->capacity = MAX(2 * set->capacity, 4);
        set->ranges = xresize(set->ranges, set->capacity, sizeof range);
    }
    memmove(set->ranges + from + 1, set->ranges + to, (set->count - to) * sizeof range);
    set->ranges[from] = range;
    set->count = set->count + 1 - (to - from);
}

bool id_set_has(const IdSet *set, int64_t id)
{
    size_t at = find(set, id);
    return at < set->count && set->ranges[at].first <= id;
}

uint64_t id_set_size(const IdSet *set)
{
    uint64_t size = 0;
    for (size_t i = 0; i < set->count; i++)
        size += (uint64_t)(set->ranges[i].last - set->ranges[i].first + 1);
    return size;
}

void id_set_free(IdSet *set)
{
    free(set->ranges);
    *set = (IdSet){0};
}
