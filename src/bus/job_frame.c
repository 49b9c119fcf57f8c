#include "bus/job_frame.h"

#include <string.h>

#include "config/writes.h"

static const Point *point_of(const Job *job, size_t item)
{
    return &job->device->points[job->items[item].point];
}

const Point *frame_lead(const Job *job)
{
    return point_of(job, job->cursor);
}

static bool in_frame(const Job *job, size_t item)
{
    const Block *own = &point_of(job, item)->write.block;
    return item == job->cursor ||
           (!job->items[item].done && block_equal(own, &frame_lead(job)->write.block) &&
            !(point_of(job, item)->flags & POINT_COUNTER) &&
            point_of(job, item)->scale_from == frame_lead(job)->scale_from);
}

// What the device should show for an item once it has been written.
static void expectation(const Job *job, size_t item, Reading *reading)
{
    uint8_t field[BLOCK_MAX] = {0};
    Error unused;
    point_encode(point_of(job, item), &job->items[item].wanted, field, &unused);
    point_decode(point_of(job, item), field, sizeof field, reading);
}

uint64_t frame_wanted_count(const Job *job)
{
    Reading wanted;
    expectation(job, job->cursor, &wanted);
    return wanted.count;
}

void frame_take_fetched(Job *job, const Block *block, const Incoming *frame)
{
    const Point *point = frame_lead(job);
    const Place *source = point_source(point);
    Reading before;
    device_decode(point, source, block, frame, &before);
    job->count_before = before.count;
    job->understated = frame->understated;
    if (point_is_writable(point)) { // a port may just have turned out to be an input
        size_t start =
            MIN((size_t)(place_within(source, block) - point->write.offset), frame->size);
        job->size = MIN(frame->size - start, point->write.block.size);
        memcpy(job->image, frame->image + start, job->size);
    }
}

bool frame_fill(Job *job)
{
    for (size_t i = job->cursor; i < job->item_count && !job->error.code; i++) {
        const Point *point = point_of(job, i);
        if (!in_frame(job, i))
            continue;
        if (point->flags & POINT_ABSENT)
            error_set(&job->error, ERROR_UNKNOWN_POINT, "the device has no %s", point->name);
        else if (point_is_writable(point) && point->write.offset + point->size > job->size)
            error_set(&job->error, ERROR_DEVICE, "this device's frame has no room for %s",
                      point->name);
        else if (writes_check(job->device->config, point, &job->items[i].wanted, &job->error))
            point_encode(point, &job->items[i].wanted, job->image + point->write.offset,
                         &job->error);
    }
    return !job->error.code;
}

// A counter goes on counting between its write and the read that checks it.
static bool counted_on_from_wanted(const Job *job, const Reading *found)
{
    const Point *point = frame_lead(job);
    uint64_t since_set = point_count_distance(point, job->count_wanted, found->count);
    return point->flags & POINT_COUNTER && found->value.kind != VALUE_NULL &&
           since_set <= point_plain_rise(point) &&
           since_set <= point_count_distance(point, job->count_before, found->count);
}

bool frame_compare(Job *job, const Block *block, const Incoming *frame)
{
    bool differs = false;
    for (size_t i = job->cursor; i < job->item_count; i++) {
        const Point *point = point_of(job, i);
        Reading found, wanted;
        if (!in_frame(job, i) || !device_decode(point, point_source(point), block, frame, &found))
            continue;
        expectation(job, i, &wanted);
        value_keep(&job->items[i].result, &found.value);
        differs |= !value_equal(&found.value, &wanted.value) &&
                   !(i == job->cursor && counted_on_from_wanted(job, &found));
    }
    return !differs;
}

void frame_report_difference(Job *job)
{
    for (size_t i = job->cursor; i < job->item_count && !job->error.code; i++) {
        const Point *point = point_of(job, i);
        Reading wanted;
        char scratch[2][NUMBER_TEXT_SIZE];
        expectation(job, i, &wanted);
        if (!in_frame(job, i) || value_equal(&job->items[i].result, &wanted.value))
            continue;
        bool taken = job->replied || point->write.block.flags & BLOCK_NO_ACK;
        error_set(&job->error, taken ? ERROR_MISMATCH : ERROR_TIMEOUT,
                  "%s%s reads back as %s, not %s", taken ? "" : "no reply to the write, and ",
                  point->name, value_format(&job->items[i].result, scratch[0]),
                  value_format(&wanted.value, scratch[1]));
    }
}

void frame_finish(Job *job, bool as_wanted)
{
    for (size_t i = job->cursor; i < job->item_count; i++) {
        if (as_wanted && in_frame(job, i))
            value_keep(&job->items[i].result, &job->items[i].wanted);
        job->items[i].done |= in_frame(job, i);
    }
}

static bool overlap(const Block *a, const Block *b)
{
    unsigned stride = block_stride(a);
    if (!stride || stride != block_stride(b))
        return block_equal(a, b);
    return a->index < b->index + b->size / stride && b->index < a->index + a->size / stride;
}

bool frame_is_last_and_apart(const Job *job, const Job *other)
{
    for (size_t i = job->cursor; i < job->item_count; i++)
        if (!job->items[i].done && !in_frame(job, i))
            return false;
    for (size_t i = 0; i < other->item_count; i++)
        if (overlap(&point_of(other, i)->write.block, &frame_lead(job)->write.block))
            return false;
    return true;
}
