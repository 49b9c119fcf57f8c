#include "bus/job_read.h"

#include "bus/job_frame.h"
#include "model/plan.h"

static const Point *exponent_of(const Job *job, const Point *point)
{
    return &job->device->points[point->scale_from - 1];
}

const Place *read_place(const Job *job)
{
    const Point *lead = frame_lead(job);
    if (job->step == STEP_SCALE)
        return &exponent_of(job, lead)->read;
    return job->writes ? point_source(lead) : &lead->read;
}

// Takes in its neighbours that are asked for, and no others: reading may clear a register.
static Block with_neighbours(const Job *job, Block block)
{
    for (uint16_t size = 0; size != block.size;) {
        size = block.size;
        for (size_t i = job->cursor; i < job->item_count; i++)
            if (!job->items[i].done)
                plan_merge(&block, &job->device->points[job->items[i].point].read.block,
                           job->device->config->profile->limits);
    }
    return block;
}

// Some devices answer only the reads that their manual shows, so we ask as the poll does.
Block read_block(const Job *job)
{
    const Poll *poll = &job->device->poll;
    const Place *place = read_place(job);
    if (job->step == STEP_WAKE)
        return poll->reads[0];
    for (const Block *read = poll->reads; read < poll->reads + poll->read_count; read++)
        if (place_within(place, read) >= 0)
            return block_equal(read, &job->useless) ? place->block : *read;
    if (job->step != STEP_READ || !(frame_lead(job)->flags & POINT_USER) ||
        place_within(place, &job->useless) >= 0)
        return place->block;
    return with_neighbours(job, place->block);
}

bool read_has_exponent(const Job *job, const Point *point, const Block *block)
{
    return !point->scale_from || point->scale_from == job->exponent_read ||
           place_within(&exponent_of(job, point)->read, block) >= 0;
}
