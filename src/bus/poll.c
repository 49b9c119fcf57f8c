#include "bus/poll.h"

#include <stdio.h>
#include <string.h>

#include "bus/scaling.h"
#include "model/plan.h"

#define FIRST_BACKOFF SECOND
#define LONGEST_BACKOFF (8 * SECOND)
// A round that takes longer goes to the back of the queue for the rest.
#define LONGEST_TURN (500 * MILLISECOND)
#define LEAST_PATIENCE (100 * MILLISECOND)
enum { MISSES_UNTIL_DEAD = 2 };

// When a read goes unanswered, another one tells a dead device from a register that is never
// served.
static size_t witness_of(const Poll *poll)
{
    return poll->witness < poll->read_count ? poll->witness : (poll->cursor + 1) % poll->read_count;
}

static size_t next_index(const Poll *poll)
{
    return poll->asking_witness ? witness_of(poll) : poll->cursor;
}

const Block *poll_next_read(const Device *device)
{
    return &device->poll.reads[next_index(&device->poll)];
}

Micros poll_patience(const Device *device)
{
    const Poll *poll = &device->poll;
    const DeviceConfig *config = device->config;
    Micros patience = MAX(2 * poll->slowest, LEAST_PATIENCE);
    bool full_try_follows = poll->attempt < config->retries && !poll->asking_witness && !poll->dead;
    return poll->paced && !config->timeout_given && full_try_follows && patience < config->timeout
               ? patience
               : NEVER;
}

bool poll_is_risky(const Device *device)
{
    const Poll *poll = &device->poll;
    return poll->dead || !poll->ever_answered || (poll->silent && poll_patience(device) == NEVER);
}

void poll_note_pace(Device *device, Micros delay, Micros now)
{
    Poll *poll = &device->poll;
    // This may be the late reply to the try before.
    if (poll->silent && now - poll->missed_at < device->config->timeout)
        delay = now - poll->missed_at;
    poll->slowest = MAX(delay, poll->slowest - poll->slowest / 16);
    poll->silent = poll->spared = false;
}

void poll_sent(Device *device, Micros now)
{
    Poll *poll = &device->poll;
    Micros period = device->config->poll;
    if (poll->in_round)
        return;
    poll->in_round = true;
    poll->began_at = now;
    poll->answered = false;
    poll->cost = poll->cost_at_turn = 0;
    // Rounds stay on the grid that began at start-up, so they never drift; missed ones are skipped.
    if (period && now >= poll->grid)
        poll->grid += ((now - poll->grid) / period + 1) * period;
}

static size_t next_wanted(const Poll *poll, size_t from)
{
    while (poll->slots && from < poll->read_count && !poll->slots[from].wanted)
        from++;
    return from;
}

static void plan_round(Poll *poll, RoundKind kind, Micros at)
{
    poll->in_round = poll->asking_witness = poll->confirming = false;
    poll->attempt = 0;
    poll->pieces.size = 0;
    poll->due = at;
    if (poll->slots)
        timetable_choose(poll->slots, poll->read_count, kind, at);
    poll->cursor = next_wanted(poll, 0);
}

static void end_round(Device *device, RoundKind next, Micros due, Micros now)
{
    Poll *poll = &device->poll;
    scaling_release(device);
    if (poll->answered)
        device->observer->polled(device);
    plan_round(poll, next, due);
    poll->last_cost = poll->cost;
    poll->ended_at = now;
}

void poll_goes_on(Device *device, Micros now)
{
    Poll *poll = &device->poll;
    if (poll->cost - poll->cost_at_turn >= LONGEST_TURN) {
        poll->cost_at_turn = poll->cost;
        poll->due = now;
    }
}

static void advance(Device *device, bool failed, Micros now)
{
    Poll *poll = &device->poll;
    poll->attempt = 0;
    poll_goes_on(device, now);
    if (poll->slots)
        timetable_done(&poll->slots[poll->cursor], failed, poll->began_at);
    poll->cursor = next_wanted(poll, poll->cursor + 1);
    if (poll->cursor < poll->read_count)
        return;
    poll->paced = true;
    scaling_release(device);
    Micros due = poll->slots            ? MAX(timetable_due(poll->slots, poll->read_count), now)
                 : device->config->poll ? MAX(poll->grid, now)
                                        : now;
    bool settling = (poll->slots || due > now + SECOND) && device->observer->unsettled(device);
    end_round(device, settling ? ROUND_SETTLING : ROUND_ON_TIME,
              settling ? MIN(due, now + SECOND) : due, now);
}

// A copy of the list with room for one more, after the item at the cursor.
static void *with_room(const Poll *poll, const void *list, size_t size)
{
    size_t before = (poll->cursor + 1) * size;
    char *longer = memcpy(xcalloc(poll->read_count + 1, size), list, before);
    memcpy(longer + before + size, (const char *)list + before, poll->read_count * size - before);
    return longer;
}

static bool split_read(Device *device)
{
    Poll *poll = &device->poll;
    const Profile *profile = device->config->profile;
    Block halves[2];
    if (!plan_split(profile, &poll->reads[poll->cursor], halves))
        return false;
    Block *reads = with_room(poll, poll->reads, sizeof *reads);
    Slot *slots = poll->slots ? with_room(poll, poll->slots, sizeof *slots) : NULL;
    memcpy(reads + poll->cursor, halves, sizeof halves);
    for (size_t half = 0; slots && half < 2; half++)
        slots[poll->cursor + half] =
            timetable_slot(profile, &halves[half], poll->slots[poll->cursor].period,
                           poll->slots[poll->cursor].due);
    free(poll->split_reads);
    free(poll->slots);
    poll->reads = poll->split_reads = reads;
    poll->slots = slots;
    poll->read_count++;
    poll->attempt = 0;
    return true;
}

static void fail_for_silence(Device *device, const Block *read)
{
    char cause[sizeof(Error)];
    snprintf(cause, sizeof cause, "timeout: no reply to this read%s%s",
             device->diagnosis ? "; " : "", device->diagnosis ? device->diagnosis : "");
    device_fail(device, read, cause);
}

void poll_answered(Device *device, const Incoming *frame, Micros now)
{
    Poll *poll = &device->poll;
    const Block *read = poll_next_read(device);
    bool was_dead = poll->dead;
    poll->witness = next_index(poll);
    poll->answered = true;
    if (was_dead &&
        poll->cursor != next_wanted(poll, 0)) { // a probe of a later read: begin a proper round
        poll_revive(device, false, now);
        return;
    }
    poll->dead = false;
    poll->misses = 0;
    poll->ever_answered = true;
    if (frame->busy && !poll->asking_witness && poll->attempt < device->config->retries) {
        poll->due = now + device_pause(++poll->attempt + 1);
        return;
    }
    bool failed = frame->answer != ANSWER_GOOD || poll->asking_witness;
    if (frame->answer == ANSWER_GOOD) {
        device_take(device, read, frame);
        if (!poll->asking_witness) // its exponent may not be of this round
            scaling_hold(device, read, frame);
    } else if (!poll->asking_witness && frame->block_too_wide && split_read(device)) {
        return;
    } else if (!poll->asking_witness) {
        device_fail(device, read, frame->refusal);
    }
    if (poll->asking_witness)
        fail_for_silence(device, &poll->reads[poll->cursor]);
    poll->asking_witness = false;
    advance(device, failed, now);
}

static void declare_dead(Device *device, const char *reason, Micros now)
{
    Poll *poll = &device->poll;
    const Profile *profile = device->config->profile;
    // Probes take the reads in turn, as some may never be served.
    size_t next = poll->dead ? poll->cursor + 1 : 0;
    poll->backoff = poll->dead ? MIN(poll->backoff * 2, LONGEST_BACKOFF) : FIRST_BACKOFF;
    if (!poll->dead)
        device->form = (ReadForm){.singly = device->form.singly, .excused = true};
    poll->dead = true;
    // What returns may be another device, so the reads merge again.
    poll->reads = profile->reads;
    poll->read_count = profile->read_count;
    free(poll->slots);
    poll->slots = timetable_new(profile, poll->grid - device->config->poll);
    end_round(device, ROUND_EARLY, now + poll->backoff, now);
    poll->cursor = next % poll->read_count;
    poll->witness = SIZE_MAX;
    if (device->config->offline_after == NEVER)
        device_lost(device, reason);
}

void poll_unanswered(Device *device, const char *reason, bool cut_short, Micros now)
{
    Poll *poll = &device->poll;
    poll->silent = true;
    poll->due = now;
    if (cut_short && !poll->spared) { // so that one lost frame need not wait among the risky
        poll->spared = true;
        return;
    }
    if (!poll->dead && !poll->asking_witness) {
        if (poll->attempt++ < device->config->retries)
            return;
        poll->attempt = 0;
        poll->asking_witness = witness_of(poll) != poll->cursor;
        if (poll->asking_witness)
            return;
    }
    for (size_t i = poll->cursor; poll->answered && i < poll->read_count;
         i = next_wanted(poll, i + 1))
        device_fail(device, &poll->reads[i], reason);
    if (++poll->misses >= MISSES_UNTIL_DEAD || !poll->ever_answered)
        declare_dead(device, reason, now);
    else // one miss may be noise; do not wait a long period to find out
        end_round(device, ROUND_EARLY, MIN(MAX(poll->grid, now), now + SECOND), now);
}

void poll_ask_for(Device *device, size_t point)
{
    Poll *poll = &device->poll;
    for (size_t i = 0; poll->slots && i < poll->read_count; i++)
        if (place_within(&device->points[point].read, &poll->reads[i]) >= 0)
            poll->slots[i].asked = true;
}

void poll_soon(Device *device, Micros now)
{
    Poll *poll = &device->poll;
    if (poll->due == NEVER)
        return;
    Micros due = MIN(poll->due, now);
    plan_round(poll, ROUND_EARLY, now);
    poll->due = due;
}

void poll_revive(Device *device, bool late, Micros now)
{
    Poll *poll = &device->poll;
    if (poll->dead)
        poll_soon(device, now);
    poll->dead = false;
    poll->silent &= late;
    poll->misses = 0;
    poll->ever_answered = true;
}
