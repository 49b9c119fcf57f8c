#include "model/profile.h"

#include <string.h>

#include "base/text.h"

static int compare_blocks(const void *left, const void *right)
{
    const Block *a = left, *b = right;
    if (a->command != b->command)
        return a->command - b->command;
    return a->index != b->index ? a->index - b->index : b->size - a->size;
}

static unsigned block_end(const Block *block)
{
    return block->index + block->size / MAX(block_stride(block), 1);
}

static Block spanning(Block a, const Block *b)
{
    unsigned end = MAX(block_end(&a), block_end(b));
    a.index = MIN(a.index, b->index);
    a.size = (uint16_t)((end - a.index) * block_stride(&a));
    return a;
}

// `next` does not begin before `read`.
static bool merge(Block *read, const Block *next, MergeLimits limits)
{
    if (block_equal(read, next))
        return true;
    if (read->command != next->command || !block_stride(read) ||
        next->index > block_end(read) + limits.max_gap)
        return false;
    unsigned most = read->flags & BLOCK_BITS ? limits.max_bits : limits.max_registers;
    if (block_end(next) > block_end(read) && block_end(next) - read->index > most)
        return false;
    *read = spanning(*read, next);
    return true;
}

void profile_plan_reads(Profile *profile, MergeLimits limits, Arena *arena)
{
    Block *reads = xcalloc(profile->point_count, sizeof *reads);
    size_t count = 0, merged = 0;
    for (size_t i = 0; i < profile->point_count; i++)
        if (profile->points[i].flags & POINT_POLLED)
            reads[count++] = profile->points[i].read.block;
    // A built-in table keeps its order, which puts what matters most first.
    if (profile->model->user_points)
        qsort(reads, count, sizeof *reads, compare_blocks);
    for (size_t i = 0; i < count; i++)
        if (!merged || !merge(&reads[merged - 1], &reads[i], limits))
            reads[merged++] = reads[i];
    profile->reads = arena_copy(arena, reads, merged * sizeof *reads);
    profile->read_count = merged;
    free(reads);
}

bool profile_split_read(const Profile *profile, const Block *read, Block halves[2])
{
    Block *parts = xcalloc(profile->point_count, sizeof *parts);
    size_t count = 0;
    for (const Point *point = profile->points; point < profile->points + profile->point_count;
         point++)
        if (point->flags & POINT_POLLED && place_within(&point->read, read) >= 0)
            parts[count++] = point->read.block;
    qsort(parts, count, sizeof *parts, compare_blocks);
    // Parts that lie within an earlier one are read with it.
    size_t distinct = 0;
    for (size_t i = 0; i < count; i++)
        if (!distinct || block_end(&parts[i]) > block_end(&parts[distinct - 1]))
            parts[distinct++] = parts[i];
    if (distinct > 1) {
        halves[0] = spanning(parts[0], &parts[distinct / 2 - 1]);
        halves[1] = spanning(parts[distinct / 2], &parts[distinct - 1]);
    }
    free(parts);
    return distinct > 1;
}

bool profile_find(const Profile *profile, const char *name, size_t *index, Error *error)
{
    for (*index = 0; *index < profile->point_count; ++*index)
        if (strcmp(profile->points[*index].name, name) == 0)
            return true;
    error_set(error, ERROR_UNKNOWN_POINT, "there is no point \"%.100s\"", name);
    // To suggest a neighbour for a name that was once right would invite a write to the wrong
    // point.
    Nearest nearest = {.typed = name};
    for (const Point *point = profile->points; point < profile->points + profile->point_count;
         point++) {
        if (strcmp(point->key, name) == 0) {
            error_append(error, "; the configuration calls it \"%s\"", point->name);
            return false;
        }
        nearest_offer(&nearest, point->name);
    }
    for (size_t i = 0; i < profile->layout->point_count; i++) {
        if (strcmp(profile->layout->points[i].name, name) == 0) {
            error_append(error, "; it is not enabled in the configuration");
            return false;
        }
    }
    nearest_suggest(&nearest, error);
    return false;
}
