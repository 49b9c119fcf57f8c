#include "bus/scheduler.h"

#include <stdio.h>
#include <string.h>

#include "bus/late.h"
#include "bus/other_master.h"
#include "bus/outcome.h"
#include "bus/poll.h"
#include "bus/probes.h"
#include "bus/reports.h"
#include "bus/timing.h"
#include "bus/turn.h"

// An acknowledgement lets an awaited reply go first, if that comes this soon.
#define ACK_COURTESY (30 * MILLISECOND)
// A device is offline once its poll is this late, beyond what its retries and the line explain.
#define LONGEST_DELAY (10 * SECOND)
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
    *link = job->next;
    scheduler->job_count--;
    for (size_t i = 0; job->wrote && i < job->item_count; i++)
        poll_ask_for(job->device, job->items[i].point);
    if (job->wrote && !job->device->poll.dead && !job->device->poll.in_round)
        poll_soon(job->device, now); // so that the state shows the change
    job->finished(job);
}

void scheduler_stop(Scheduler *scheduler, const char *reason, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    if (exchange->open)
        late_note_outcome(scheduler->asked, exchange, false, now);
    if (exchange->open && scheduler->asker && exchange->request.write)
        job_unanswered(scheduler->asker, &exchange->request.block, reason, now);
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
    if (scheduler->job_count >= MAX_WAITING_JOBS && !job->goes_first)
        return FAIL_AS(&job->error, ERROR_BUSY, "%d commands are already waiting for bus %s",
                       MAX_WAITING_JOBS, scheduler->config->name);
    Job **place = &scheduler->jobs;
    // Nothing may come between a write and the read that it rests on.
    for (Job *other = scheduler->jobs; other; other = other->next)
        if (!job->goes_first || other->goes_first || job_is_urgent(other) ||
            (scheduler->exchange.open && scheduler->asker == other && other->device == job->device))
            place = &other->next;
    job->next = *place;
    *place = job;
    scheduler->job_count++;
    return true;
}

void scheduler_resume(Scheduler *scheduler)
{
    for (Job *job = scheduler->jobs; job; job = job->next)
        job->held_until = 0;
}

// Removes the jobs that are done or too late. Returns the next deadline.
static Micros sweep_jobs(Scheduler *scheduler, Micros now)
{
    Micros next = NEVER;
    for (Job **link = &scheduler->jobs; *link;) {
        Job *job = *link;
        // A write that has been sent is read back even if that runs over.
        Micros limit = job->step != STEP_VERIFY ? job->deadline
                       : scheduler->link_up     ? NEVER
                                                : MAX(job->deadline, job->repeat_until);
        if (scheduler->exchange.open && scheduler->asker == job)
            limit = NEVER;
        if (job->step != STEP_DONE && now >= limit)
            job_abandon(job, !scheduler->link_up ? "the link is down"
                             : job->awaits_report
                                 ? "the node does not answer, and did not wake up in time"
                                 : "its time ran out on its way, or while it waited for the bus");
        if (job->step == STEP_DONE) {
            finish_job(scheduler, link, now);
            continue;
        }
        next = MIN(next, limit);
        link = &job->next;
    }
    return next;
}

// The line time that one poll of every answering device takes, also in the middle of the first.
static Micros healthy_round_time(const Scheduler *scheduler)
{
    Micros total = 0;
    for (size_t i = 0; i < scheduler->config->device_count; i++) {
        const Poll *poll = &scheduler->devices[i].poll;
        total += poll->silent ? 0 : MAX(poll->cost, poll->last_cost);
    }
    return total;
}

static Micros longest_silence(const Scheduler *scheduler, const Device *device)
{
    const DeviceConfig *config = device->config;
    if (config->offline_after != NEVER || device->poll.due == NEVER)
        return config->offline_after;
    return config->poll + LONGEST_DELAY + scheduler->config->connect_delay +
           (config->timeout + scheduler->silence + config->gap) * 2 * (config->retries + 1);
}

static Micros watch_silent_devices(Scheduler *scheduler, Micros now)
{
    Micros next = NEVER, round_time = -1;
    for (Device *device = scheduler->devices;
         device < scheduler->devices + scheduler->config->device_count; device++) {
        Micros limit = device->heard_at + longest_silence(scheduler, device);
        bool given = device->config->offline_after != NEVER;
        if (device->reported_lost)
            continue;
        if (now >= limit && !given) {
            round_time = round_time < 0 ? healthy_round_time(scheduler) : round_time;
            limit += 3 * round_time;
        }
        if (now < limit)
            next = MIN(next, limit);
        else if (given)
            device_lost(device, "timeout: nothing heard for longer than offline_after");
        else if (device->poll.silent)
            device_lost(device, outcome_explain_silence(scheduler, device, now).text);
        else
            device_lost(device, "not polled for too long: its bus is held up");
    }
    return next;
}

// When the line will have been quiet long enough for us to send.
static Micros quiet_at(Scheduler *scheduler, Micros extra, Micros now)
{
    return exchange_quiet_at(&scheduler->exchange, scheduler->silence + extra, now);
}

// Returns when the next one can go, or NEVER if none is left.
static Micros send_acks(Scheduler *scheduler, Micros now)
{
    while (scheduler->ack_count) {
        Micros at = quiet_at(scheduler, scheduler->exchange.open ? ACK_COURTESY : 0, now);
        if (at > now)
            return at;
        exchange_acknowledge(&scheduler->exchange, scheduler->acks[0].bytes,
                             scheduler->acks[0].size, now);
        memmove(scheduler->acks, scheduler->acks + 1,
                --scheduler->ack_count * sizeof scheduler->acks[0]);
    }
    return NEVER;
}

static void ask(Scheduler *scheduler, Turn turn, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    Request *request = &exchange->request;
    const Poll *poll = &turn.device->poll;
    Micros timeout = turn.device->config->timeout;
    if (turn.job) {
        job_next_request(turn.job, request);
    } else {
        request->block = *poll_next_read(turn.device);
        request->write = false;
        request->attempt = (uint8_t)(poll->attempt + (poll->spared && !poll->misses));
    }
    scheduler->wanted = request->block;
    if (!request->write)
        request->block = pieces_next(turn.job ? &turn.job->pieces : &turn.device->poll.pieces,
                                     &turn.device->form, &scheduler->wanted,
                                     turn.device->config->profile->limits);
    request->station = &turn.device->config->station;
    scheduler->asked = turn.device;
    scheduler->asker = turn.job;
    scheduler->spoiled = false;
    exchange_open(exchange,
                  timeout + wire_time(&scheduler->config->link, station_reply_length(request)),
                  turn.job ? turn.job->deadline : NEVER, now);
    scheduler->patience_ends =
        turn.job ? NEVER : exchange->deadline - timeout + poll_patience(turn.device);
    scheduler->stats.requests++;
    if (turn.job)
        job_sent(turn.job, now);
    else
        poll_sent(turn.device, now);
}

// Returns when to look again.
static Micros start_next(Scheduler *scheduler, Micros now)
{
    Turn turn = turn_next(scheduler, now);
    for (; turn.job && turn.job->step == STEP_BEGIN; turn = turn_next(scheduler, now)) {
        job_begin_frame(turn.job);
        if (turn.job->step == STEP_DONE)
            return now;
    }
    if (!turn.device)
        return turn.at;
    bool write = turn.job && turn.job->step == STEP_WRITE;
    Micros at = connection_usable_at(&scheduler->connection, write);
    at =
        at > now ? at : quiet_at(scheduler, turn.device->config->gap - scheduler->config->gap, now);
    if (at > now)
        return at;
    ask(scheduler, turn, now);
    return MIN(scheduler->exchange.deadline, scheduler->patience_ends);
}

// When the open request is to be given up.
static Micros give_up_at(Scheduler *scheduler, Micros now)
{
    const Exchange *exchange = &scheduler->exchange;
    Micros early = exchange->receiver.reply_begun ? NEVER : scheduler->patience_ends;
    if (early <= now)
        early = turn_wanted_at(scheduler, scheduler->asked);
    return MIN(exchange->deadline, early);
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
    if (exchange->open && now >= give_up_at(scheduler, now))
        outcome_of_timeout(scheduler, now < exchange->deadline, now);
    measure_load(&scheduler->stats, now);
    Micros next = sweep_jobs(scheduler, now), other = watch_silent_devices(scheduler, now);
    next = MIN(next, other);
    if (!scheduler->link_up)
        return next;
    if (now < scheduler->usable_at)
        return MIN(next, scheduler->usable_at);
    other = send_acks(scheduler, now);
    if (exchange->open)
        other = MIN(other, give_up_at(scheduler, now));
    else if (other == NEVER)
        other = start_next(scheduler, now);
    return MIN(next, other);
}

void scheduler_link_up(Scheduler *scheduler, const char *caveat, Micros now)
{
    scheduler->link_up = true;
    snprintf(scheduler->caveat, sizeof scheduler->caveat, "%s", caveat);
    if (*caveat)
        snprintf(scheduler->stats.last_error, sizeof scheduler->stats.last_error, "%s", caveat);
    scheduler->exchange.quiet_since = now;
    scheduler->usable_at = now + scheduler->config->connect_delay;
    probes_link_opened(scheduler, scheduler->usable_at);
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
    for (Job *job = scheduler->jobs; job; job = job->next)
        job_fetch_again(job);
    scheduler->stats.load = 0;
    snprintf(scheduler->stats.last_error, sizeof scheduler->stats.last_error, "%s", reason);
    for (size_t i = 0; i < scheduler->config->device_count; i++)
        device_lost(&scheduler->devices[i], reason);
}

const char *scheduler_warning(const Scheduler *scheduler, Micros now)
{
    if (other_master_present(scheduler, now))
        return "another master is on this line";
    return reports_show_other_poller(scheduler, now) ? GATEWAY_POLLS_TOO : NULL;
}

Micros scheduler_round_time(const Scheduler *scheduler)
{
    Micros total = 0;
    for (size_t i = 0; i < scheduler->config->device_count; i++)
        if (!scheduler->devices[i].reported_lost)
            total += scheduler->devices[i].poll.last_cost;
    return total;
}
