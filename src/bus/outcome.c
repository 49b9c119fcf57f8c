#include "bus/outcome.h"

#include <stdio.h>

#include "bus/poll.h"
#include "bus/probes.h"
#include "bus/reports.h"

static bool believes(void *context, const Incoming *frame)
{
    Scheduler *scheduler = context;
    if (!(frame->driver->flags & DRIVER_NO_CHECK) || reports_sender(scheduler, frame, NULL))
        return true;
    reports_note_stranger(scheduler, frame, NULL);
    return false;
}

Micros exchange_safe_from(const Device *device, const Block *block)
{
    const LateReplies *late = &device->late;
    return late->count && late->block.command == block->command && !block_equal(&late->block, block)
               ? late->until
               : 0;
}

// An answer to a retry may be the late answer to the first try, with the retry's still to come.
static void track_late_replies(Scheduler *scheduler, bool answered, Micros now)
{
    const Exchange *exchange = &scheduler->exchange;
    LateReplies *late = &scheduler->asked->late;
    if (!(exchange->request.station->driver->flags & DRIVER_ANONYMOUS))
        return;
    if (exchange->sent_at >= late->until)
        late->count = 0;
    if (!answered || (late->retry_pending && late->count))
        late->until = MAX(exchange->sent_at + exchange->allowance, now) + exchange->allowance;
    if (!answered) {
        late->block = exchange->request.block;
        late->count++;
    }
    late->retry_pending = !answered;
}

static void close_exchange(Scheduler *scheduler, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    Micros cost = now - exchange->sent_at + scheduler->silence;
    exchange->open = false;
    scheduler->stats.busy += cost;
    if (!scheduler->asker)
        scheduler->asked->poll.cost += cost;
}

static void take_silence(Scheduler *scheduler, const char *reason, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    Device *device = scheduler->asked;
    bool probe = !scheduler->asker && device->poll.dead;
    scheduler->confirming = false;
    scheduler->stats.timeouts++;
    snprintf(scheduler->stats.last_error, sizeof scheduler->stats.last_error, "%s: %.60s",
             device->config->name, reason);
    if (scheduler->asker)
        job_unanswered(scheduler->asker, reason);
    else
        poll_unanswered(device, reason, now);
    if (probe)
        probes_charge(scheduler, now - exchange->sent_at, now);
    probes_check_link(scheduler, now);
}

static void take_answer(Scheduler *scheduler, const Incoming *frame, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    Device *device = scheduler->asked;
    const Block *block = &exchange->request.block;
    close_exchange(scheduler, now);
    track_late_replies(scheduler, true, now);
    scheduler->interrupted = false;
    if (frame->answer == ANSWER_NO_ROUTE) {
        take_silence(scheduler, frame->refusal, now);
        return;
    }
    scheduler->confirming = !scheduler->confirming && frame->answer == ANSWER_GOOD &&
                            !exchange->request.write && device_doubts(device, block, frame);
    if (scheduler->confirming)
        return;
    if (device->poll.dead)
        probes_hasten(scheduler, now);
    device_heard(device, now);
    if (!scheduler->asker) {
        poll_answered(device, frame, now);
        return;
    }
    poll_revive(device, now);
    job_answered(scheduler->asker, block, frame);
    // The command has read the whole state, which matters for a device that is not polled.
    if (frame->answer == ANSWER_GOOD && device->poll.read_count == 1 &&
        block_equal(block, device->poll.reads))
        device->observer->polled(device);
}

static void take_stray(Scheduler *scheduler, const Incoming *frame, const uint32_t *node)
{
    Device *device = reports_sender(scheduler, frame, node);
    scheduler->stats.stray_frames++;
    if (device && device->late.count && device->late.block.command == frame->block.command)
        device->late.count--;
}

static void take_frame(void *context, const Incoming *frame, const uint32_t *node, Micros now)
{
    Scheduler *scheduler = context;
    scheduler->stats.valid_frames++;
    probes_link_works(scheduler, now);
    if (frame->answer != ANSWER_NONE)
        take_answer(scheduler, frame, now);
    else if (frame->role == ROLE_REPORT)
        reports_take(scheduler, frame, node, now);
    else
        take_stray(scheduler, frame, node);
}

Listener outcome_listener(Scheduler *scheduler)
{
    return (Listener){scheduler, believes, take_frame};
}

void outcome_of_timeout(Scheduler *scheduler, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    exchange_flush(exchange, now);
    if (!exchange->open)
        return;
    close_exchange(scheduler, now);
    track_late_replies(scheduler, false, now);
    if (exchange->request.write)
        exchange->line.discard_unsent(exchange->line.context);
    take_silence(scheduler, "timeout: no valid reply", now);
}

void outcome_of_broken_link(Scheduler *scheduler, const char *reason, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    receiver_reset(&exchange->receiver);
    if (!exchange->open)
        return;
    close_exchange(scheduler, now);
    // A gateway keeps its serial line, so the reply may yet come on the next connection.
    track_late_replies(scheduler, false, now);
    // A read that met an idle socket's closing is repeated, once, at no cost to the device.
    if (exchange->request.write || (scheduler->interrupted && !scheduler->asked->reported_lost))
        take_silence(scheduler, reason, now);
    scheduler->interrupted = true;
}
