#include "bus/scheduler.h"

#include <stdio.h>
#include <string.h>

#include "bus/outcome.h"
#include "bus/poll.h"
#include "bus/probes.h"
#include "bus/timing.h"

// After this long, a stream of commands takes turns with the polls.
#define LONGEST_POLL_WAIT (500 * MILLISECOND)
// An acknowledgement lets an awaited reply go first, if that comes this soon.
#define ACK_COURTESY (30 * MILLISECOND)
#define LONGEST_HOLD (500 * MILLISECOND)
#define LOAD_WINDOW (5 * SECOND)

void scheduler_init(Scheduler *scheduler, const BusConfig *config, Line line,
                    const Observer *observer, Micros now)
{
    *scheduler = (Scheduler){
        .config = config, .silence = bus_silence(config), .stats.load_window_start = now};
    scheduler->devices = xcalloc(config->device_count, sizeof(Device));
    exchange_init(&scheduler->exchange, config, line, outcome_listener(scheduler));
    for (size_t i = 0; i < config->device_count; i++) {
        const DeviceConfig *device = &config->devices[i];
        device_init(&scheduler->devices[i], device, observer, now);
        exchange_listen_for(&scheduler->exchange, device->station.driver, device->via);
    }
}

static void finish_job(Scheduler *scheduler, Job **link, Micros now)
{
    Job *job = *link;
    if (link == &scheduler->jobs) {
        scheduler->held_until = 0;
        scheduler->polls_turn =
            scheduler->jobs_began && now - scheduler->jobs_began >= LONGEST_POLL_WAIT;
    }
    *link = job->next;
    scheduler->job_count--;
    if (job->wrote && !job->device->poll.dead && !job->device->poll.in_round)
        poll_soon(job->device, now); // so that the state shows the change
    job->finished(job);
}

void scheduler_stop(Scheduler *scheduler, const char *reason, Micros now)
{
    if (scheduler->exchange.open && scheduler->asker && scheduler->exchange.request.write)
        job_unanswered(scheduler->asker, reason);
    while (scheduler->jobs) {
        if (scheduler->jobs->step != STEP_DONE)
            job_abandon(scheduler->jobs, reason);
        finish_job(scheduler, &scheduler->jobs, now);
    }
}

void scheduler_release(Scheduler *scheduler)
{
    for (size_t i = 0; i < scheduler->config->device_count; i++)
        device_release(&scheduler->devices[i]);
    free(scheduler->devices);
    exchange_release(&scheduler->exchange);
}

bool scheduler_submit(Scheduler *scheduler, Job *job)
{
    if (scheduler->job_count == MAX_WAITING_JOBS)
        return FAIL_AS(&job->error, ERROR_BUSY, "%d commands are already waiting for bus %s",
                       MAX_WAITING_JOBS, scheduler->config->name);
    Job **link = &scheduler->jobs;
    while (*link)
        link = &(*link)->next;
    *link = job;
    scheduler->job_count++;
    return true;
}

void scheduler_resume(Scheduler *scheduler)
{
    scheduler->held_until = 0;
}

// Removes the jobs that are done or too late. Returns the next deadline.
static Micros sweep_jobs(Scheduler *scheduler, Micros now)
{
    Micros next = NEVER;
    for (Job **link = &scheduler->jobs; *link;) {
        Job *job = *link;
        // A write that has been sent is read back even if that runs over.
        bool busy = (scheduler->exchange.open && scheduler->asker == job) ||
                    (job->step == STEP_VERIFY && scheduler->link_up);
        if (job->step != STEP_DONE && !busy && now >= job->deadline)
            job_abandon(job, scheduler->link_up ? "its time ran out while it waited for the bus"
                                                : "the link is down");
        if (job->step == STEP_DONE) {
            finish_job(scheduler, link, now);
            continue;
        }
        next = busy ? next : MIN(next, job->deadline);
        link = &job->next;
    }
    return next;
}

static Micros watch_silent_devices(Scheduler *scheduler, Micros now)
{
    Micros next = NEVER;
    for (Device *device = scheduler->devices;
         device < scheduler->devices + scheduler->config->device_count; device++) {
        Micros limit = device->heard_at + device->config->offline_after;
        if (now < limit)
            next = MIN(next, limit);
        else if (!device->reported_lost)
            device_lost(device, "timeout: nothing heard for longer than offline_after");
    }
    return next;
}

// When the line will have been quiet long enough for us to send.
static Micros quiet_at(Scheduler *scheduler, Micros extra, Micros now)
{
    return exchange_quiet_at(&scheduler->exchange, scheduler->silence + extra, now);
}

static void ask(Scheduler *scheduler, Device *device, Job *job, Micros now)
{
    Request *request = &scheduler->exchange.request;
    scheduler->confirming &= scheduler->asked == device && scheduler->asker == job;
    scheduler->asked = device;
    scheduler->asker = job;
    request->station = &device->config->station;
    exchange_open(&scheduler->exchange,
                  device->config->timeout +
                      wire_time(&scheduler->config->link, station_reply_length(request)),
                  now);
    scheduler->stats.requests++;
    if (job)
        job_sent(job);
    else
        poll_sent(device, now);
}

// Returns when the next one can go, or NEVER if none is left.
static Micros send_acks(Scheduler *scheduler, Micros now)
{
    while (scheduler->ack_count) {
        Micros at = quiet_at(scheduler, scheduler->exchange.open ? ACK_COURTESY : 0, now);
        if (at > now)
            return at;
        exchange_transmit(&scheduler->exchange, ECHO_OF_ACK, scheduler->acks[0].bytes,
                          scheduler->acks[0].size, now);
        memmove(scheduler->acks, scheduler->acks + 1,
                --scheduler->ack_count * sizeof scheduler->acks[0]);
    }
    return NEVER;
}

// The device whose poll has waited longest, and the moment from which it can go.
static Device *choose_poll(Scheduler *scheduler, Micros now, Micros *ready)
{
    Device *chosen = NULL;
    *ready = NEVER;
    for (Device *device = scheduler->devices;
         device < scheduler->devices + scheduler->config->device_count; device++) {
        Micros at = device->poll.due;
        if (at == NEVER || (at > *ready && !device->poll.dead))
            continue;
        if (device->poll.dead)
            at = MAX(at, scheduler->next_probe);
        at = MAX(at, exchange_safe_from(device, poll_next_read(device)));
        // Probes are already rationed; waiting behind a round as well would stretch their sweep.
        if (device->poll.dead && at <= now)
            at = 0;
        if (at < *ready ||
            (at == *ready && chosen && device->poll.ended_at < chosen->poll.ended_at)) {
            chosen = device;
            *ready = at;
        }
    }
    return chosen;
}

static Micros start_job(Scheduler *scheduler, Job *job, Micros now)
{
    if (!scheduler->jobs_began)
        scheduler->jobs_began = now;
    if (job->step == STEP_BEGIN && job_begin_frame(job))
        scheduler->held_until = now + LONGEST_HOLD;
    if (job->step == STEP_DONE)
        return now;
    job_next_request(job, &scheduler->exchange.request);
    Micros at = MAX(scheduler->held_until,
                    exchange_safe_from(job->device, &scheduler->exchange.request.block));
    at = at > now ? at : quiet_at(scheduler, 0, now);
    if (at > now)
        return at;
    ask(scheduler, job->device, job, now);
    return scheduler->exchange.deadline;
}

static Micros start_next(Scheduler *scheduler, Micros now)
{
    Micros at;
    Job *job = scheduler->jobs;
    Device *device = job && !scheduler->polls_turn ? NULL : choose_poll(scheduler, now, &at);
    if (job && (!device || at > now)) {
        scheduler->polls_turn = false;
        return start_job(scheduler, job, now);
    }
    if (!job)
        scheduler->jobs_began = 0;
    if (!device)
        return NEVER;
    at = at > now ? at : quiet_at(scheduler, 0, now);
    if (at > now)
        return at;
    Request *request = &scheduler->exchange.request;
    request->block = *poll_next_read(device);
    request->write = false;
    request->attempt = (uint8_t)device->poll.attempt;
    scheduler->polls_turn = false;
    ask(scheduler, device, NULL, now);
    return scheduler->exchange.deadline;
}

static void measure_load(BusStats *stats, Micros now)
{
    Micros elapsed = now - stats->load_window_start;
    if (elapsed < LOAD_WINDOW)
        return;
    stats->load = MIN(1.0, (double)(stats->busy - stats->busy_at_window_start) / (double)elapsed);
    stats->load_window_start = now;
    stats->busy_at_window_start = stats->busy;
}

Micros scheduler_run(Scheduler *scheduler, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    if (exchange->open && now >= exchange->deadline)
        outcome_of_timeout(scheduler, now);
    measure_load(&scheduler->stats, now);
    Micros next = sweep_jobs(scheduler, now), other = watch_silent_devices(scheduler, now);
    next = MIN(next, other);
    if (!scheduler->link_up)
        return next;
    other = send_acks(scheduler, now);
    if (exchange->open)
        other = MIN(other, exchange->deadline);
    else if (other == NEVER)
        other = start_next(scheduler, now);
    return MIN(next, other);
}

void scheduler_link_up(Scheduler *scheduler, Micros now)
{
    scheduler->link_up = true;
    scheduler->exchange.quiet_since = now;
    probes_link_opened(scheduler, now);
    for (size_t i = 0; i < scheduler->config->device_count; i++)
        if (scheduler->devices[i].reported_lost && !scheduler->devices[i].poll.dead)
            poll_soon(&scheduler->devices[i], now);
}

void scheduler_link_down(Scheduler *scheduler, const char *reason, bool lasting, Micros now)
{
    scheduler->link_up = false;
    scheduler->ack_count = 0;
    outcome_of_broken_link(scheduler, reason, now);
    if (!lasting)
        return;
    scheduler->stats.load = 0;
    snprintf(scheduler->stats.last_error, sizeof scheduler->stats.last_error, "%s", reason);
    for (size_t i = 0; i < scheduler->config->device_count; i++)
        device_lost(&scheduler->devices[i], reason);
}

Micros scheduler_round_time(const Scheduler *scheduler)
{
    Micros total = 0;
    for (size_t i = 0; i < scheduler->config->device_count; i++)
        if (!scheduler->devices[i].reported_lost)
            total += scheduler->devices[i].poll.last_cost;
    return total;
}
