#include "bus/job.h"

#include <string.h>

// A counter goes on counting between its write and the read that checks it.
enum { PULSES_WHILE_SETTING = 1000 };

#define LONGEST_HOLD (500 * MILLISECOND)

void job_add(Job *job, size_t point, const Value *wanted)
{
    job->items = xgrow(job->items, job->item_count, sizeof *job->items);
    JobItem *item = &job->items[job->item_count++];
    *item = (JobItem){.point = point};
    if (wanted)
        value_keep(&item->wanted, wanted);
}

bool job_check_write(const DeviceConfig *device, const Point *point, const Value *wanted,
                     Error *error)
{
    uint8_t field[BLOCK_MAX] = {0};
    Access needed = access_needed(point);
    if (!point_is_writable(point))
        return FAIL_AS(error, ERROR_FORBIDDEN, "%s is read-only", point->name);
    if (device->access < needed)
        return FAIL_AS(error, ERROR_FORBIDDEN, "%s needs \"access: %s\" in the configuration of %s",
                       point->name, access_names[needed], device->name);
    return point_encode(point, wanted, field, error);
}

void job_release(Job *job)
{
    for (size_t i = 0; i < job->item_count; i++) {
        value_release(&job->items[i].wanted);
        value_release(&job->items[i].result);
    }
    free(job->items);
}

static const Point *point_of(const Job *job, size_t item)
{
    return &job->device->points[job->items[item].point];
}

static const Point *lead(const Job *job)
{
    return point_of(job, job->cursor);
}

// Whether an item goes into the frame that is being written.
static bool in_frame(const Job *job, size_t item)
{
    const Block *own = &point_of(job, item)->write.block;
    return item == job->cursor ||
           (!job->items[item].done && block_equal(own, &lead(job)->write.block) &&
            !(point_of(job, item)->flags & POINT_COUNTER));
}

static bool tell_counter(Job *job, CounterSetting step)
{
    return lead(job)->flags & POINT_COUNTER &&
           job->device->observer->counter_setting(job->device, job->items[job->cursor].point, step,
                                                  job->count_wanted);
}

static void go_to(Job *job, JobStep step)
{
    job->step = step;
    job->attempt = 0;
    job->confirming = false;
}

static void next_frame(Job *job)
{
    while (job->cursor < job->item_count && job->items[job->cursor].done)
        job->cursor++;
    go_to(job, job->cursor == job->item_count ? STEP_DONE : STEP_BEGIN);
}

// Ends the job with the error that the caller has set.
static void stop(Job *job)
{
    if (job->step == STEP_FETCH || job->step == STEP_WRITE)
        tell_counter(job, COUNTER_NOT_SET);
    job->step = STEP_DONE;
}

static void fill_frame(Job *job)
{
    go_to(job, STEP_WRITE);
    for (size_t i = job->cursor; i < job->item_count && job->step == STEP_WRITE; i++) {
        const Point *point = point_of(job, i);
        if (!in_frame(job, i))
            continue;
        if (point->flags & POINT_ABSENT)
            error_set(&job->error, ERROR_UNKNOWN_POINT, "the device has no %s", point->name);
        else if (point->write.offset + point->size > job->size)
            error_set(&job->error, ERROR_DEVICE, "this device's frame has no room for %s",
                      point->name);
        else if (job_check_write(job->device->config, point, &job->items[i].wanted, &job->error))
            point_encode(point, &job->items[i].wanted, job->image + point->write.offset,
                         &job->error);
        if (job->error.code)
            stop(job);
    }
}

// What the device should show for an item once it has been written.
static void expectation(const Job *job, size_t item, Reading *reading)
{
    uint8_t field[BLOCK_MAX] = {0};
    Error unused;
    point_encode(point_of(job, item), &job->items[item].wanted, field, &unused);
    point_decode(point_of(job, item), field, sizeof field, reading);
}

bool job_goes_before(const Job *earlier, const Job *later)
{
    return earlier->device == later->device;
}

Micros job_ready_at(const Job *job)
{
    return job->held_until;
}

bool job_is_urgent(const Job *job)
{
    return job->step == STEP_WRITE;
}

void job_begin_frame(Job *job, Micros now)
{
    if (!job->writes) {
        go_to(job, STEP_READ);
        return;
    }
    const Point *point = lead(job);
    job->acknowledged = false;
    job->size = point->write.block.size;
    memset(job->image, 0, sizeof job->image);
    bool partial = point->size < point->write.block.size || point->flags & POINT_ONE_BIT;
    if (!point_is_readable(point) || !(partial || point->flags & (POINT_COUNTER | POINT_ABSENT))) {
        fill_frame(job);
        return;
    }
    Reading wanted;
    expectation(job, job->cursor, &wanted);
    job->count_wanted = wanted.count;
    go_to(job, STEP_FETCH);
    if (tell_counter(job, COUNTER_WILL_BE_SET))
        job->held_until = now + LONGEST_HOLD;
}

Block job_next_block(const Job *job)
{
    const Point *point = lead(job);
    if (job->step == STEP_WRITE || (job->step == STEP_BEGIN && job->writes))
        return point->write.block;
    return job->writes ? point_source(point)->block : point->read.block;
}

void job_next_request(const Job *job, Request *request)
{
    request->write = job->step == STEP_WRITE;
    request->block = job_next_block(job);
    request->permanent = job->permanent;
    request->attempt = (uint8_t)job->attempt;
    request->size = job->size;
    memcpy(request->image, job->image, job->size);
}

void job_sent(Job *job)
{
    job->sent = true;
    if (job->step != STEP_WRITE)
        return;
    job->wrote = true;
    tell_counter(job, COUNTER_SET_SENT);
}

static void take_fetched(Job *job, const Block *block, const Incoming *frame)
{
    const Point *point = lead(job);
    const Place *source = point_source(point);
    Reading before;
    device_decode(point, source, block, frame, &before);
    job->count_before = before.count;
    if (point_is_writable(point)) { // a port may just have turned out to be an input
        size_t start = MIN((size_t)(source->offset - point->write.offset), frame->size);
        job->size = MIN(frame->size - start, point->write.block.size);
        memcpy(job->image, frame->image + start, job->size);
    }
    fill_frame(job);
}

static bool counted_on_from_wanted(const Job *job, const Reading *found)
{
    const Point *point = lead(job);
    uint64_t since_set = point_count_distance(point, job->count_wanted, found->count);
    return point->flags & POINT_COUNTER && found->value.kind != VALUE_NULL &&
           since_set <= PULSES_WHILE_SETTING &&
           since_set <= point_count_distance(point, job->count_before, found->count);
}

static void verify(Job *job, const Block *block, const Incoming *frame)
{
    for (size_t i = job->item_count; i-- > job->cursor;) {
        const Point *point = point_of(job, i);
        Reading found, wanted;
        char scratch[2][NUMBER_TEXT_SIZE];
        if (!in_frame(job, i) || !device_decode(point, point_source(point), block, frame, &found))
            continue;
        expectation(job, i, &wanted);
        value_keep(&job->items[i].result, &found.value);
        job->items[i].done = true;
        if (value_equal(&found.value, &wanted.value) ||
            (i == job->cursor && counted_on_from_wanted(job, &found)))
            continue;
        bool refused = job->acknowledged || point->write.block.flags & BLOCK_NO_ACK;
        error_set(&job->error, refused ? ERROR_MISMATCH : ERROR_TIMEOUT,
                  "%s%s reads back as %s, not %s", refused ? "" : "no reply to the write, and ",
                  point->name, value_format(&found.value, scratch[0]),
                  value_format(&wanted.value, scratch[1]));
    }
    if (job->error.code)
        stop(job);
    else
        next_frame(job);
}

static void take_acknowledgement(Job *job, const Incoming *frame)
{
    const Point *point = lead(job);
    job->acknowledged = true;
    if (frame->role == ROLE_REPORT) // it may just as well be an unasked report, with an alarm in it
        device_take(job->device, &frame->block, frame);
    go_to(job, STEP_VERIFY);
    if (point->write.block.flags & BLOCK_ACK_HAS_IMAGE) {
        // After a new address or channel the node could not be asked.
        verify(job, &point_source(point)->block, frame);
    } else if (!point_is_readable(point)) {
        for (size_t i = job->item_count; i-- > job->cursor;) {
            if (in_frame(job, i)) {
                value_keep(&job->items[i].result, &job->items[i].wanted);
                job->items[i].done = true;
            }
        }
        next_frame(job);
    }
}

// `frame` is NULL when the block could not be read, for `cause`.
static void take_read(Job *job, const Block *block, const Incoming *frame, const char *cause)
{
    for (size_t i = job->cursor; i < job->item_count; i++) {
        const Point *point = point_of(job, i);
        Reading reading = {.value = value_null(cause)};
        if (job->items[i].done || place_within(&point->read, block) < 0)
            continue;
        if (frame)
            device_decode(point, &point->read, block, frame, &reading);
        if (frame && point->flags & POINT_ABSENT && !job->survey)
            error_set(&job->error, ERROR_UNKNOWN_POINT, "the device has no %s", point->name);
        value_keep(&job->items[i].result, &reading.value);
        job->items[i].done = true;
    }
    next_frame(job);
}

static void fail_read(Job *job, ErrorCode code, const char *cause)
{
    if (!job->error.code && !(job->survey && job->heard))
        error_set(&job->error, code, "cannot read %s: %s", lead(job)->name, cause);
    if (job->heard)
        take_read(job, &lead(job)->read.block, NULL, cause);
    else
        stop(job);
}

static void fail_step(Job *job, ErrorCode code, const char *cause)
{
    static const char *const outcomes[] = {
        [STEP_FETCH] = "was not written, as the read before it failed",
        [STEP_WRITE] = "was refused",
        [STEP_VERIFY] = "was sent, and may or may not have been applied"};
    if (job->step == STEP_READ) {
        fail_read(job, code, cause);
        return;
    }
    error_set(&job->error, code, "%s %s: %s", lead(job)->name, outcomes[job->step], cause);
    stop(job);
}

void job_answered(Job *job, const Block *block, const Incoming *frame)
{
    job->heard = true;
    if (frame->answer == ANSWER_REFUSED) {
        fail_step(job, ERROR_DEVICE, frame->refusal);
        return;
    }
    if (job->step == STEP_WRITE) {
        take_acknowledgement(job, frame);
        return;
    }
    device_take(job->device, block, frame);
    if (job->step == STEP_FETCH)
        take_fetched(job, block, frame);
    else if (job->step == STEP_VERIFY)
        verify(job, block, frame);
    else
        take_read(job, block, frame, NULL);
}

void job_unanswered(Job *job, const char *reason)
{
    if (job->step == STEP_WRITE) {
        go_to(job, STEP_VERIFY); // perhaps only the acknowledgement was lost
        if (point_is_readable(lead(job)))
            return;
    } else if (job->attempt++ < job->device->config->retries && !(job->survey && job->heard)) {
        return;
    }
    fail_step(job, ERROR_TIMEOUT, reason);
}

void job_abandon(Job *job, const char *reason)
{
    if (job->step == STEP_VERIFY) {
        fail_step(job, ERROR_TIMEOUT, reason);
        return;
    }
    bool begun = job->writes ? job->wrote : job->sent;
    error_set(&job->error, begun ? ERROR_TIMEOUT : ERROR_EXPIRED, "%s: %s",
              begun ? "not finished" : "not sent", reason);
    stop(job);
}
