#include "bus/turn.h"

#include "bus/late.h"
#include "bus/poll.h"

#define COMMANDS_HEAD_START (500 * MILLISECOND)
#define LONGEST_RETRY_WAIT (3 * SECOND)

typedef struct {
    Turn poll, retry, probe, job, risky_job;
} Candidates;

static void offer(Turn *best, Device *device, Micros at)
{
    if (at < best->at ||
        (at == best->at && best->device && device->poll.ended_at < best->device->poll.ended_at))
        *best = (Turn){.device = device, .at = at};
}

static Candidates gather_polls(Scheduler *scheduler, const Device *except)
{
    const Turn none = {.at = NEVER};
    Candidates found = {none, none, none, none, none};
    for (Device *device = scheduler->devices;
         device < scheduler->devices + scheduler->config->device_count; device++) {
        if (device->poll.due == NEVER || device == except)
            continue;
        Micros at = MAX(device->poll.due, late_safe_from(device, poll_next_read(device)));
        if (device->poll.dead)
            offer(&found.probe, device, at);
        else
            offer(poll_is_risky(device) ? &found.retry : &found.poll, device, at);
    }
    found.probe.at = MAX(found.probe.at, scheduler->next_probe);
    return found;
}

static bool must_wait_in_line(const Scheduler *scheduler, const Job *job)
{
    for (const Job *earlier = scheduler->jobs; earlier != job; earlier = earlier->next)
        if (job_goes_before(earlier, job))
            return true;
    return false;
}

// Returns when a job that is not ready will be.
static Micros gather_jobs(Scheduler *scheduler, Candidates *found, Micros now)
{
    Micros next = NEVER;
    for (Job *job = scheduler->jobs; job && !found->job.job; job = job->next) {
        if (must_wait_in_line(scheduler, job))
            continue;
        Block block = job_next_block(job);
        Micros at = MAX(job_ready_at(job), late_safe_from(job->device, &block));
        if (at > now)
            next = MIN(next, at);
        else if (!job->device->silent)
            found->job = (Turn){job->device, job, now};
        else if (job->device->commanded_at < found->risky_job.at)
            found->risky_job = (Turn){job->device, job, job->device->commanded_at};
    }
    return next;
}

// Of the risky requests that may go now, the one that has waited longest.
static Turn choose_risky(const Scheduler *scheduler, const Candidates *found, Micros now)
{
    Turn best = {.at = NEVER};
    if (found->poll.at <= scheduler->timeout_lost_at)
        return best;
    // Probes are rationed as it is; waiting behind a round as well would stretch their sweep.
    const Turn *risky[] = {&found->risky_job, &found->probe, &found->retry};
    // A round that has lost time to tries that were cut short is not given a retry on top.
    bool retry_waits =
        found->poll.at < found->retry.at ||
        found->poll.at <= MIN(scheduler->cut_short_at, found->retry.at + LONGEST_RETRY_WAIT);
    size_t count = COUNT_OF(risky) - retry_waits;
    for (size_t i = 0; i < count; i++)
        if (risky[i]->at <= now && risky[i]->at < best.at)
            best = *risky[i];
    return best;
}

Turn turn_next(Scheduler *scheduler, Micros now)
{
    Candidates found = gather_polls(scheduler, NULL);
    Micros next = gather_jobs(scheduler, &found, now);
    Turn other = choose_risky(scheduler, &found, now);
    if (!other.device && found.poll.at <= now)
        other = found.poll;
    if (found.job.job && (!other.device || job_is_urgent(found.job.job) ||
                          scheduler->commands_paid_at - now < COMMANDS_HEAD_START))
        return found.job;
    if (other.device)
        return other;
    return (Turn){.at = MIN(MIN(next, found.poll.at), MIN(found.retry.at, found.probe.at))};
}

Micros turn_wanted_at(Scheduler *scheduler, const Device *except)
{
    return gather_polls(scheduler, except).poll.at;
}

void turn_charge(Scheduler *scheduler, Micros cost, bool lost, Micros now)
{
    Micros began = now - cost;
    if (lost)
        scheduler->timeout_lost_at = now;
    if (scheduler->asker && !scheduler->asked->silent)
        scheduler->commands_paid_at =
            MIN(MAX(scheduler->commands_paid_at, began), began + COMMANDS_HEAD_START) + 2 * cost;
}
