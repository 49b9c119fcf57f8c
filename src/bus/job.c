#include "bus/job.h"

#include <string.h>

#include "bus/job_frame.h"
#include "bus/job_read.h"

#define LONGEST_HOLD (500 * MILLISECOND)
// A doubt about a count is given this long to settle, while that leaves time for the command.
#define SETTLING_TIME (3 * SECOND)
#define TIME_FOR_THE_WRITE SECOND

void job_add(Job *job, size_t point, const Value *wanted)
{
    job->items = xgrow(job->items, job->item_count, sizeof *job->items);
    JobItem *item = &job->items[job->item_count++];
    *item = (JobItem){.point = point};
    if (wanted)
        value_keep(&item->wanted, wanted);
}

void job_release(Job *job)
{
    for (size_t i = 0; i < job->item_count; i++) {
        value_release(&job->items[i].wanted);
        value_release(&job->items[i].result);
    }
    free(job->items);
    pieces_release(&job->pieces);
}

static bool tell_counter(Job *job, CounterSetting step)
{
    return frame_lead(job)->flags & POINT_COUNTER &&
           job->device->observer->counter_setting(job->device, job->items[job->cursor].point, step,
                                                  job->count_wanted);
}

static void go_to(Job *job, JobStep step)
{
    job->step = step;
    job->attempt = job->pauses = 0;
    job->repeat_until = 0;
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
    if (job->announced && (job->step == STEP_FETCH || job->step == STEP_WRITE))
        tell_counter(job, COUNTER_NOT_SET);
    job->step = STEP_DONE;
}

static void prepare_write(Job *job)
{
    go_to(job, STEP_WRITE);
    if (!frame_fill(job))
        stop(job);
}

bool job_goes_before(const Job *earlier, const Job *later)
{
    // One that only waits for its value to show need not hold up commands for other points.
    return earlier->device == later->device && !(earlier->step == STEP_VERIFY && earlier->pauses &&
                                                 frame_is_last_and_apart(earlier, later));
}

Micros job_ready_at(const Job *job)
{
    return job->awaits_report ? NEVER : MAX(job->held_until, job->paused_until);
}

bool job_is_urgent(const Job *job)
{
    return job->step == STEP_WRITE && job->fetched;
}

static bool may_be_asleep(const Job *job)
{
    const Device *device = job->device;
    return !job->awake && device->config->station.driver->family == FAMILY_SZ06 &&
           device->poll.read_count &&
           (device->config->only_reports || (device->silent && device->last_report.at));
}

void job_node_awoke(Job *job)
{
    if (job->step == STEP_WAKE && job->awaits_report) {
        job->awake = true;
        job->awaits_report = false;
        job->device->silent = false; // or it would wait its turn among the risky, and sleep again
        go_to(job, STEP_BEGIN);
    }
}

void job_begin_frame(Job *job)
{
    const Point *point = frame_lead(job);
    if (may_be_asleep(job)) {
        go_to(job, STEP_WAKE);
        return;
    }
    if (!job->writes) {
        go_to(job, STEP_READ);
        Block block = job_next_block(job);
        if (!read_has_exponent(job, point, &block))
            go_to(job, STEP_SCALE);
        return;
    }
    if (point->scale_from && point->scale_from != job->exponent_read) {
        go_to(job, STEP_SCALE);
        return;
    }
    job->announced = job->fetched = job->replied = job->acknowledged = job->understated = false;
    job->size = point->write.block.size;
    memset(job->image, 0, sizeof job->image);
    bool partial = point->size < point->write.block.size || point->width;
    if (!point_is_readable(point) || !(partial || point->flags & (POINT_COUNTER | POINT_ABSENT))) {
        prepare_write(job);
        return;
    }
    job->count_wanted = frame_wanted_count(job);
    go_to(job, STEP_FETCH);
}

void job_fetch_again(Job *job)
{
    if (job_is_urgent(job))
        go_to(job, STEP_FETCH);
}

Block job_next_block(const Job *job)
{
    bool writing = job->step == STEP_WRITE || (job->step == STEP_BEGIN && job->writes);
    return writing ? frame_lead(job)->write.block : read_block(job);
}

void job_next_request(const Job *job, Request *request)
{
    request->write = job->step == STEP_WRITE;
    request->block = job_next_block(job);
    request->permanent = job->permanent;
    request->attempt = (uint8_t)job->attempt;
    request->understated = job->understated;
    request->size = job->size;
    memcpy(request->image, job->image, job->size);
}

void job_sent(Job *job, Micros now)
{
    if (!job->pieces.size)
        job->sent_at = now;
    if (job->step != STEP_WRITE)
        return;
    job->wrote = true;
    if (frame_lead(job)->flags & POINT_COUNTER)
        job->items[job->cursor].closing_count =
            point_count_value(frame_lead(job), job->count_before);
    tell_counter(job, COUNTER_SET_SENT);
}

static void pause_job(Job *job, Micros now)
{
    job->paused_until = now + device_pause(++job->pauses);
}

// An answer tells of the time when it was asked for, which may have been by an earlier request.
static Micros answer_dates_from(const Job *job)
{
    const Device *device = job->device;
    return job->sent_at - (job->sent_at < device->behind_until ? 2 * device->config->timeout : 0);
}

static bool pause_if_time_is_left(Job *job, Micros now)
{
    if ((job->step == STEP_VERIFY ? answer_dates_from(job) : job->sent_at) >= job->repeat_until)
        return false;
    pause_job(job, now);
    return true;
}

// A total that is asked for, or a count that is about to be overwritten, should not be in doubt.
static bool waits_for_total(Job *job, Micros now)
{
    bool matters = frame_lead(job)->flags & POINT_COUNTER && job->writes;
    for (size_t i = job->cursor; !job->writes && i < job->item_count; i++)
        matters |=
            !job->items[i].done && job->device->points[job->items[i].point].flags & POINT_TOTAL;
    if (!matters || !job->device->observer->unsettled(job->device))
        return false;
    if (!job->repeat_until)
        job->repeat_until = MIN(now + SETTLING_TIME, job->deadline - TIME_FOR_THE_WRITE);
    return pause_if_time_is_left(job, now);
}

// A counter's closing count and its new value are stored before the write, so that a crash loses
// neither. It is then read once more, for the parts that came meanwhile.
static bool waits_for_store(Job *job, Micros now)
{
    if (job->announced)
        return false;
    job->announced = true;
    if (!tell_counter(job, COUNTER_WILL_BE_SET))
        return false;
    job->attempt = 0;
    job->held_until = now + LONGEST_HOLD;
    return true;
}

// It cannot be read back. Earlier readings prove nothing: the value may have shown since.
static void end_unverified(Job *job, ErrorCode code, const char *cause)
{
    if (job->acknowledged) {
        job->unverified |= frame_lead(job)->type != TYPE_ACTION;
        frame_finish(job, true);
        next_frame(job);
    } else {
        error_set(&job->error, code, "%s was sent, and may or may not have been applied: %s",
                  frame_lead(job)->name, cause);
        stop(job);
    }
}

static void verify(Job *job, const Block *block, const Incoming *frame, Micros now)
{
    job->attempt = 0;
    if (frame_compare(job, block, frame)) {
        frame_finish(job, false);
        next_frame(job);
    } else if (!pause_if_time_is_left(job, now)) {
        frame_report_difference(job);
        frame_finish(job, false);
        stop(job);
    }
}

// `frame` is the acknowledgement, or NULL if none came: perhaps only that was lost.
static void after_write(Job *job, const Incoming *frame, const char *reason, Micros now)
{
    const Point *point = frame_lead(job);
    job->replied = frame != NULL;
    // A reply that shows the value is a read-back, and may be an earlier one again.
    job->acknowledged = frame && !(point->write.block.flags & BLOCK_ACK_HAS_IMAGE);
    if (frame && frame->role == ROLE_REPORT) // it may just as well be unasked, with an alarm in it
        device_take(job->device, &frame->block, frame);
    go_to(job, STEP_VERIFY);
    job->repeat_until = now + job->apply_time;
    // After a new address or channel the node could not be asked.
    if (job->replied && !job->acknowledged)
        verify(job, &point_source(point)->block, frame, now);
    else if (!point_is_readable(point) || point->flags & POINT_UNVERIFIED)
        end_unverified(job, ERROR_TIMEOUT, reason);
}

// `frame` is NULL when the block could not be read, for `cause`.
static void take_read(Job *job, const Block *block, const Incoming *frame, const char *cause)
{
    for (size_t i = job->cursor; i < job->item_count; i++) {
        const Point *point = &job->device->points[job->items[i].point];
        Reading reading = {.value = value_null(cause)};
        if (job->items[i].done || place_within(&point->read, block) < 0 ||
            (frame && i > job->cursor && !read_has_exponent(job, point, block)))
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
        error_set(&job->error, code, "cannot read %s: %s", frame_lead(job)->name, cause);
    if (job->heard || job->reads_on)
        take_read(job, &frame_lead(job)->read.block, NULL, cause);
    else
        stop(job);
}

static void fail_step(Job *job, ErrorCode code, const char *cause)
{
    if (!job->writes) {
        fail_read(job, code, cause);
    } else if (job->step == STEP_VERIFY) {
        end_unverified(job, code, cause);
    } else {
        error_set(&job->error, code, "%s %s: %s", frame_lead(job)->name,
                  job->step == STEP_WRITE ? "was refused"
                                          : "was not written, as the read before it failed",
                  cause);
        stop(job);
    }
}

// The poll's read may fail because of another point in it.
static bool falls_back_to_own_read(Job *job, const Block *block)
{
    if (block_equal(block, &read_place(job)->block))
        return false;
    job->useless = *block;
    return true;
}

static void take_refused_read(Job *job, const Block *block, const Incoming *frame, Micros now)
{
    if (frame->busy && job->step == STEP_VERIFY && pause_if_time_is_left(job, now))
        return;
    if (frame->busy && job->step != STEP_VERIFY && job->attempt++ < job->device->config->retries) {
        job->pauses++;
        pause_job(job, now);
    } else if (frame->busy || !falls_back_to_own_read(job, block)) {
        fail_step(job, ERROR_DEVICE, frame->refusal);
    }
}

void job_answered(Job *job, const Block *block, const Incoming *frame, Micros now)
{
    job->heard = true;
    if (job->step == STEP_WRITE) {
        if (frame->answer == ANSWER_GOOD || frame->accepted)
            after_write(job, frame, NULL, now);
        else
            fail_step(job, ERROR_DEVICE, frame->refusal);
        return;
    }
    if (frame->answer == ANSWER_REFUSED) {
        take_refused_read(job, block, frame, now);
        return;
    }
    device_take(job->device, block, frame);
    if (job->step == STEP_VERIFY) {
        verify(job, block, frame, now);
    } else if (job->step == STEP_SCALE) {
        job->exponent_read = frame_lead(job)->scale_from;
        go_to(job, STEP_BEGIN);
    } else if (job->step == STEP_WAKE) {
        job->awake = true;
        if (job->writes)
            go_to(job, STEP_BEGIN);
        else
            take_read(job, block, frame, NULL);
    } else if (waits_for_total(job, now)) {
        job->attempt = 0;
    } else if (job->step == STEP_READ && !read_has_exponent(job, frame_lead(job), block)) {
        go_to(job, STEP_SCALE); // it has fallen back to a read without it
    } else if (job->step == STEP_READ) {
        take_read(job, block, frame, NULL);
    } else if (!waits_for_store(job, now)) {
        job->fetched = true;
        frame_take_fetched(job, block, frame);
        prepare_write(job);
    }
}

void job_unanswered(Job *job, const Block *block, const char *reason, Micros now)
{
    if (job->step == STEP_WRITE) {
        after_write(job, NULL, reason, now);
        return;
    }
    const Poll *poll = &job->device->poll;
    if (job->step == STEP_WAKE) {
        job->awaits_report = job->attempt++ >= job->device->config->retries;
        return;
    }
    // A dead device gets one try, as with its probes.
    unsigned retries = poll->dead || (job->survey && job->heard) ? 0 : job->device->config->retries;
    bool known_to_work =
        poll->witness < poll->read_count && block_equal(block, &poll->reads[poll->witness]);
    // The point's own read gets the last try, or an extra one from a device that is clearly there.
    bool last_chance = ++job->attempt == retries + job->heard;
    bool fell_back = last_chance && !known_to_work && falls_back_to_own_read(job, block);
    if (job->attempt > retries && !fell_back)
        fail_step(job, ERROR_TIMEOUT, reason);
}

void job_abandon(Job *job, const char *reason)
{
    if (job->step == STEP_VERIFY)
        end_unverified(job, ERROR_TIMEOUT, reason);
    if (job->step == STEP_DONE)
        return;
    bool begun = job->writes ? job->wrote : job->sent_at != 0;
    error_set(&job->error, begun ? ERROR_TIMEOUT : ERROR_EXPIRED, "%s: %s",
              begun ? "not finished" : "not sent", reason);
    stop(job);
}
