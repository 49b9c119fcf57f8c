#include "model/plan.h"

#include <math.h>

enum { PLANNED = POINT_POLLED | POINT_EXPONENT };
// What a request costs on the line beyond its data: two headers, and the silence before each.
enum { OVERHEAD_BYTES = 20 };
#define QUICKEST_ROUND (30 * MILLISECOND) // for weighing a period of 0

typedef struct {
    Block block; // first, for compare_blocks
    Micros period;
} Wish;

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

bool plan_merge(Block *read, const Block *more, MergeLimits limits)
{
    if (block_equal(read, more))
        return true;
    if (read->command != more->command || !block_stride(read) ||
        more->index > block_end(read) + limits.max_gap ||
        read->index > block_end(more) + limits.max_gap)
        return false;
    Block both = spanning(*read, more);
    unsigned most = read->flags & BLOCK_BITS ? limits.max_bits : limits.max_registers;
    if (both.size > MAX(read->size, more->size) && block_end(&both) - both.index > most)
        return false;
    *read = both;
    return true;
}

static size_t gather_wishes(const Profile *profile, Micros period, Wish *wishes)
{
    size_t count = 0;
    for (const Point *point = profile->points; point < profile->points + profile->point_count;
         point++) {
        Micros own = point->flags & POINT_OWN_PERIOD ? point->period : period;
        if (point->flags & POINT_POLLED)
            wishes[count++] = (Wish){point->read.block, own};
        if (point->flags & POINT_POLLED && point->scale_from)
            wishes[count++] = (Wish){profile->points[point->scale_from - 1].read.block, own};
    }
    // A built-in table keeps its order, which puts what matters most first.
    if (profile->model->user_points)
        qsort(wishes, count, sizeof *wishes, compare_blocks);
    return count;
}

static size_t merge_all(Wish *wishes, size_t count, MergeLimits limits)
{
    size_t merged = 0;
    for (size_t i = 0; i < count; i++)
        if (!merged || !plan_merge(&wishes[merged - 1].block, &wishes[i].block, limits))
            wishes[merged++] = wishes[i];
    return merged;
}

// Bytes a microsecond. What is never polled still merges with its like.
static double line_time(const Wish *wish)
{
    double data = wish->block.flags & BLOCK_BITS ? wish->block.size / 8.0 : wish->block.size;
    return (OVERHEAD_BYTES + data) / (double)MIN(MAX(wish->period, QUICKEST_ROUND), 1000 * HOUR);
}

// Of all ways to cut the sorted wishes into runs that merge, takes the one with the least line
// time.
static size_t merge_where_it_pays(Wish *wishes, size_t count, MergeLimits limits)
{
    struct {
        double time; // of the best plan for the wishes from here on
        Wish first;
        size_t next;
    } *best = xcalloc(count + 1, sizeof *best);
    for (size_t i = count; i-- > 0;) {
        Wish run = wishes[i];
        best[i].time = INFINITY;
        for (size_t j = i; j < count && plan_merge(&run.block, &wishes[j].block, limits); j++) {
            run.period = MIN(run.period, wishes[j].period);
            if (line_time(&run) + best[j + 1].time <= best[i].time) {
                best[i].time = line_time(&run) + best[j + 1].time;
                best[i].first = run;
                best[i].next = j + 1;
            }
        }
    }
    size_t merged = 0;
    for (size_t i = 0; i < count; i = best[i].next)
        wishes[merged++] = best[i].first;
    free(best);
    return merged;
}

void plan_reads(Profile *profile, Micros period, Arena *arena)
{
    Wish *wishes = xcalloc(2 * profile->point_count, sizeof *wishes);
    size_t count = gather_wishes(profile, period, wishes);
    bool mixed = false;
    for (size_t i = 0; i < count; i++)
        mixed |= wishes[i].period != period;
    count = (mixed ? merge_where_it_pays : merge_all)(wishes, count, profile->limits);
    Block *reads = arena_alloc(arena, count * sizeof *reads);
    Micros *periods = mixed ? arena_alloc(arena, count * sizeof *periods) : NULL;
    for (size_t i = 0; i < count; i++) {
        reads[i] = wishes[i].block;
        if (periods)
            periods[i] = wishes[i].period;
    }
    profile->reads = reads;
    profile->periods = periods;
    profile->read_count = count;
    free(wishes);
}

bool plan_split(const Profile *profile, const Block *read, Block halves[2])
{
    Block *parts = xcalloc(profile->point_count, sizeof *parts);
    size_t count = 0;
    for (const Point *point = profile->points; point < profile->points + profile->point_count;
         point++)
        if (point->flags & PLANNED && place_within(&point->read, read) >= 0)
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

bool plan_holds(const Profile *profile, const Block *read, unsigned flags)
{
    for (const Point *point = profile->points; point < profile->points + profile->point_count;
         point++)
        if (point->flags & PLANNED && point->flags & flags && place_within(&point->read, read) >= 0)
            return true;
    return false;
}
