#include "bus/probes.h"

#define LONGEST_SWEEP (27 * SECOND)
#define FIRST_SILENCE (3 * SECOND)
#define LONGEST_SILENCE (20 * SECOND)

// Rest after a probe, in multiples of its cost: about 9% of the line, or up to 25% to keep a sweep
// short.
enum { USUAL_REST = 10, SHORTEST_REST = 3 };

typedef struct {
    Micros polled, dead, missing;
} Census;

static Census take_census(const Scheduler *scheduler)
{
    Census census = {0};
    for (size_t i = 0; i < scheduler->config->device_count; i++) {
        const Poll *poll = &scheduler->devices[i].poll;
        census.polled += poll->due != NEVER;
        census.dead += poll->dead;
        census.missing += poll->misses > 0;
    }
    return census;
}

void probes_charge(Scheduler *scheduler, Micros cost, Micros now)
{
    Census census = take_census(scheduler);
    if (!census.dead || census.dead == census.polled)
        return;
    Micros rest = MAX(LONGEST_SWEEP / census.dead - cost, SHORTEST_REST * cost);
    scheduler->next_probe = now + MIN(rest, USUAL_REST * cost);
}

static void probe_all(Scheduler *scheduler, Micros now)
{
    for (size_t i = 0; i < scheduler->config->device_count; i++) {
        Poll *poll = &scheduler->devices[i].poll;
        if (poll->dead)
            poll->due = MIN(poll->due, now);
    }
}

void probes_hasten(Scheduler *scheduler, Micros now)
{
    Census census = take_census(scheduler);
    if (census.dead == census.polled) // the whole line was down
        probe_all(scheduler, now);
}

void probes_link_opened(Scheduler *scheduler, Micros now)
{
    scheduler->last_valid = now;
    scheduler->next_probe = 0;
    probe_all(scheduler, now);
}

void probes_link_works(Scheduler *scheduler, Micros now)
{
    scheduler->last_valid = now;
    scheduler->silence_allowed = FIRST_SILENCE;
}

void probes_check_link(Scheduler *scheduler, Micros now)
{
    Micros allowed = MAX(scheduler->silence_allowed, FIRST_SILENCE);
    if (!scheduler->link_up || now - scheduler->last_valid < allowed)
        return;
    Census census = take_census(scheduler);
    if (census.missing < census.polled)
        return;
    scheduler->silence_allowed = MIN(allowed * 2, LONGEST_SILENCE);
    scheduler->last_valid = now;
    scheduler->exchange.line.fell_silent(scheduler->exchange.line.context);
}
