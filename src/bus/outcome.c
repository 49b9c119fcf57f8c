#include "bus/outcome.h"

#include <stdio.h>

#include "bus/diagnosis.h"
#include "bus/late.h"
#include "bus/other_master.h"
#include "bus/poll.h"
#include "bus/probes.h"
#include "bus/reports.h"
#include "bus/turn.h"

// Noise comes and goes, and the status should not.
#define DIAGNOSIS_LIFE MINUTE

static bool believes(void *context, const Incoming *frame)
{
    Scheduler *scheduler = context;
    if (!(frame->driver->flags & DRIVER_NO_CHECK) || reports_sender(scheduler, frame, NULL))
        return true;
    reports_note_stranger(scheduler, frame, NULL);
    return false;
}

static void close_exchange(Scheduler *scheduler, bool answered, bool lost, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    Micros cost = now - exchange->sent_at + scheduler->silence;
    exchange->open = false;
    scheduler->stats.busy += cost;
    if (!scheduler->asker)
        scheduler->asked->poll.cost += cost;
    if (!answered)
        scheduler->asked->behind_until = exchange->sent_at + 2 * exchange->allowance;
    turn_charge(scheduler, cost, lost, now);
    late_note_outcome(scheduler->asked, exchange, answered, now);
}

static Pieces *pieces_in_hand(const Scheduler *scheduler)
{
    return scheduler->asker ? &scheduler->asker->pieces : &scheduler->asked->poll.pieces;
}

static void take_silence(Scheduler *scheduler, const char *reason, bool cut_short, Micros now)
{
    Device *device = scheduler->asked;
    Micros sent_at = scheduler->exchange.sent_at;
    bool probe = !scheduler->asker && device->poll.dead;
    pieces_in_hand(scheduler)->size = 0;
    if (!cut_short &&
        form_unanswered(&device->form, &scheduler->exchange.request.block, &scheduler->wanted))
        return;
    device->silent = true;
    scheduler->stats.timeouts++;
    snprintf(scheduler->stats.last_error, sizeof scheduler->stats.last_error, "%s: %.380s",
             device->config->name, reason);
    if (scheduler->asker) {
        device->commanded_at = now;
        job_unanswered(scheduler->asker, &scheduler->wanted, reason, now);
    } else {
        reports_settle(device, false);
        device->poll.missed_at = sent_at;
        poll_unanswered(device, reason, cut_short, now);
    }
    if (probe)
        probes_charge(scheduler, now - sent_at, now);
    probes_check_link(scheduler, now);
}

// Whether to read it a second time. Whatever that gives is taken.
static bool doubts(Scheduler *scheduler, const Incoming *frame)
{
    const Request *request = &scheduler->exchange.request;
    bool *confirming =
        scheduler->asker ? &scheduler->asker->confirming : &scheduler->asked->poll.confirming;
    *confirming = !*confirming && frame->answer == ANSWER_GOOD && !request->write &&
                  device_doubts(scheduler->asked, &scheduler->wanted, frame);
    return *confirming;
}

static void take_whole_answer(Scheduler *scheduler, const Incoming *frame, Micros now)
{
    Device *device = scheduler->asked;
    const Block *block = &scheduler->wanted;
    if (doubts(scheduler, frame))
        return;
    if (device->poll.dead)
        probes_hasten(scheduler, now);
    device_heard(device, now);
    if (!scheduler->asker) {
        reports_settle(device, true);
        poll_answered(device, frame, now);
        return;
    }
    poll_revive(device, false, now);
    job_answered(scheduler->asker, block, frame, now);
    // The command has read the whole state, which matters for a device that is not polled.
    if (frame->answer == ANSWER_GOOD && device->poll.read_count == 1 &&
        block_equal(block, device->poll.reads))
        device->observer->polled(device);
}

static void take_answer(Scheduler *scheduler, const Incoming *frame, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    Device *device = scheduler->asked;
    const Block *asked = &exchange->request.block;
    close_exchange(scheduler, true, frame->answer == ANSWER_NO_ROUTE, now);
    scheduler->interrupted = false;
    if (frame->answer == ANSWER_NO_ROUTE) {
        take_silence(scheduler, frame->refusal, false, now);
        return;
    }
    device->silent = false;
    if (!scheduler->asker)
        poll_note_pace(
            device, now - exchange->sent_at - (exchange->allowance - device->config->timeout), now);
    Incoming whole = *frame;
    bool complete =
        exchange->request.write || pieces_take(pieces_in_hand(scheduler), asked, &whole);
    form_answered(&device->form, asked, &scheduler->wanted, complete && !scheduler->asker);
    if (complete)
        take_whole_answer(scheduler, &whole, now);
    else if (!scheduler->asker)
        poll_goes_on(device, now);
    device_diagnose(device, NULL, now);
}

static void take_stray(Scheduler *scheduler, const Incoming *frame, const uint32_t *node,
                       Micros now)
{
    Device *device = reports_sender(scheduler, frame, node);
    scheduler->stats.stray_frames++;
    if (!device)
        return;
    late_note_stray(device, frame->block.command, now);
    if (!device->silent || other_master_present(scheduler, now) ||
        (scheduler->exchange.open && scheduler->asked == device))
        return;
    device_diagnose(device, "its reply came too late; raise \"timeout\"", now);
    exchange_frame_used(&scheduler->exchange, frame);
}

static void take_frame(void *context, const Incoming *frame, const uint32_t *node, Micros now)
{
    Scheduler *scheduler = context;
    scheduler->stats.valid_frames++;
    probes_link_works(scheduler, now);
    if (scheduler->config->link.kind != LINK_SERIAL &&
        (frame->answer != ANSWER_NONE || frame->role == ROLE_REPLY))
        connection_answered(&scheduler->connection, now);
    if (frame->answer != ANSWER_NONE && !scheduler->spoiled)
        take_answer(scheduler, frame, now);
    else if (frame->role != ROLE_REPORT)
        take_stray(scheduler, frame, node, now);
    else if (reports_take(scheduler, frame, node, now) || !frame->overheard)
        exchange_frame_used(&scheduler->exchange, frame);
}

Listener outcome_listener(Scheduler *scheduler)
{
    return (Listener){scheduler, believes, take_frame, other_master_overhear};
}

Reason outcome_explain_silence(const Scheduler *scheduler, const Device *device, Micros now)
{
    Reason reason;
    bool diagnosed = device->diagnosis && now - device->diagnosed_at < DIAGNOSIS_LIFE;
    const char *why = other_master_present(scheduler, now)
                          ? "another master is on this line; remove it, as a line can have only one"
                      : diagnosed ? device->diagnosis
                                  : "";
    snprintf(reason.text, sizeof reason.text, "timeout: no valid reply%s%s%s%s",
             *scheduler->caveat ? "; " : "", scheduler->caveat, *why ? "; " : "", why);
    return reason;
}

void outcome_of_timeout(Scheduler *scheduler, bool cut_short, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    exchange_flush(exchange, now);
    if (!exchange->open)
        return;
    close_exchange(scheduler, false, !cut_short, now);
    if (cut_short)
        scheduler->cut_short_at = now;
    Buffer why = {0};
    diagnose(exchange, &why);
    if (why.length)
        device_diagnose(scheduler->asked, why.data, now);
    buffer_free(&why);
    take_silence(scheduler, outcome_explain_silence(scheduler, scheduler->asked, now).text,
                 cut_short, now);
}

void outcome_of_broken_link(Scheduler *scheduler, const char *reason, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    receiver_reset(&exchange->receiver);
    connection_closed(&scheduler->connection, exchange->open, now);
    if (!exchange->open)
        return;
    // A gateway keeps its serial line, so the reply may yet come on the next connection.
    close_exchange(scheduler, false, false, now);
    // A read that met an idle socket's closing is repeated, once, at no cost to the device.
    if (exchange->request.write || (scheduler->interrupted && !scheduler->asked->reported_lost))
        take_silence(scheduler, reason, false, now);
    scheduler->interrupted = true;
}
