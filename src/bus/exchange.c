#include "bus/exchange.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "bus/poll.h"
#include "bus/probes.h"
#include "bus/reports.h"
#include "bus/timing.h"

// USB adapters and gateways pass a frame on in pieces.
#define PAUSE_WITHIN_FRAME (100 * MILLISECOND)
#define LONGEST_EXTENSION (3 * SECOND)

static void trace(void *context, const char *what, const uint8_t *bytes, size_t size)
{
    const Scheduler *scheduler = context;
    Buffer hex = {0};
    buffer_add_hex(&hex, bytes, size);
    log_line(LEVEL_TRACE, "bus %s %s %s", scheduler->config->name, what, buffer_text(&hex));
    buffer_free(&hex);
}

static bool believes(void *context, const Incoming *frame)
{
    Scheduler *scheduler = context;
    if (!(frame->driver->flags & DRIVER_NO_CHECK) || reports_sender(scheduler, frame, NULL))
        return true;
    reports_note_stranger(scheduler, frame, NULL);
    return false;
}

void exchange_init(Scheduler *scheduler)
{
    const BusConfig *config = scheduler->config;
    Receiver *receiver = &scheduler->receiver;
    *receiver = (Receiver){
        .context = scheduler, .believes = believes, .trace = scheduler->line.trace ? trace : NULL};
    for (const DeviceConfig *device = config->devices;
         device < config->devices + config->device_count; device++) {
        // A node that does not add its address passes a device's bytes on bare.
        receiver_use(receiver, device->station.driver);
        if (device->via && !scheduler->tunnel)
            scheduler->tunnel = xcalloc(1, sizeof *scheduler->tunnel);
        if (device->via)
            receiver_use(scheduler->tunnel, device->station.driver);
    }
}

void exchange_transmit(Scheduler *scheduler, EchoKind kind, const uint8_t *bytes, size_t size,
                       Micros now)
{
    scheduler->line.send(scheduler->line.context, bytes, size);
    if (scheduler->line.trace)
        trace(scheduler, "tx", bytes, size);
    if (scheduler->config->echo)
        receiver_expect_echo(&scheduler->receiver, kind, bytes, size);
    scheduler->quiet_since =
        MAX(now, scheduler->quiet_since) + wire_time(&scheduler->config->link, size);
    scheduler->waiting_for_quiet_since = 0;
}

void exchange_open(Scheduler *scheduler, Device *device, Job *job, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    uint8_t frame[FRAME_MAX];
    exchange->confirming &= exchange->device == device && exchange->job == job;
    exchange->open = true;
    exchange->device = device;
    exchange->job = job;
    exchange->request.station = &device->config->station;
    exchange->request.transaction++;
    exchange_transmit(scheduler, ECHO_OF_REQUEST, frame, station_encode(&exchange->request, frame),
                      now);
    exchange->sent_at = now;
    exchange->deadline =
        scheduler->quiet_since + device->config->timeout +
        wire_time(&scheduler->config->link, station_reply_length(&exchange->request));
    exchange->allowance = exchange->deadline - now;
    receiver_request_sent(&scheduler->receiver);
    if (scheduler->tunnel)
        receiver_request_sent(scheduler->tunnel);
    scheduler->stats.requests++;
    if (job)
        job_sent(job);
    else
        poll_sent(device, now);
}

Micros exchange_safe_from(const Device *device, const Block *block)
{
    const LateReplies *late = &device->late;
    return late->count && late->block.command == block->command && !block_equal(&late->block, block)
               ? late->until
               : 0;
}

// An answer to a retry may be the late answer to the first try, with the retry's still to come.
static void track_late_replies(const Exchange *exchange, bool answered, Micros now)
{
    LateReplies *late = &exchange->device->late;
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
    if (!exchange->job)
        exchange->device->poll.cost += cost;
}

static void take_silence(Scheduler *scheduler, const char *reason, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    Device *device = exchange->device;
    bool probe = !exchange->job && device->poll.dead;
    exchange->confirming = false;
    scheduler->stats.timeouts++;
    snprintf(scheduler->stats.last_error, sizeof scheduler->stats.last_error, "%s: %.60s",
             device->config->name, reason);
    if (exchange->job)
        job_unanswered(exchange->job, reason);
    else
        poll_unanswered(device, reason, now);
    if (probe)
        probes_charge(scheduler, now - exchange->sent_at, now);
    probes_check_link(scheduler, now);
}

static void take_answer(Scheduler *scheduler, const Incoming *frame, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    Device *device = exchange->device;
    const Block *block = &exchange->request.block;
    close_exchange(scheduler, now);
    track_late_replies(exchange, true, now);
    exchange->interrupted = false;
    if (frame->answer == ANSWER_NO_ROUTE) {
        take_silence(scheduler, frame->refusal, now);
        return;
    }
    exchange->confirming = !exchange->confirming && frame->answer == ANSWER_GOOD &&
                           !exchange->request.write && device_doubts(device, block, frame);
    if (exchange->confirming)
        return;
    if (device->poll.dead)
        probes_hasten(scheduler, now);
    device_heard(device, now);
    if (!exchange->job) {
        poll_answered(device, frame, now);
        return;
    }
    poll_revive(device, now);
    job_answered(exchange->job, block, frame);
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

static const Request *open_request(const Scheduler *scheduler)
{
    return scheduler->exchange.open ? &scheduler->exchange.request : NULL;
}

static void take_frame(Scheduler *scheduler, const Incoming *frame, const uint32_t *node,
                       Micros now)
{
    scheduler->stats.valid_frames++;
    probes_link_works(scheduler, now);
    if (frame->answer != ANSWER_NONE)
        take_answer(scheduler, frame, now);
    else if (frame->role == ROLE_REPORT)
        reports_take(scheduler, frame, node, now);
    else
        take_stray(scheduler, frame, node);
}

static void drain_tunnel(Scheduler *scheduler, bool impatient, Micros now)
{
    Incoming frame;
    for (;;) {
        const Request *open = open_request(scheduler);
        bool routed = open && open->station->via_driver &&
                      open->station->via_address == scheduler->tunnel_node;
        if (!receiver_next(scheduler->tunnel, routed ? open : NULL, impatient, &frame))
            return;
        take_frame(scheduler, &frame, &scheduler->tunnel_node, now);
    }
}

static void drain(Scheduler *scheduler, bool impatient, Micros now)
{
    Incoming frame;
    while (receiver_next(&scheduler->receiver, open_request(scheduler), impatient, &frame)) {
        if (frame.role != ROLE_TUNNEL) {
            take_frame(scheduler, &frame, NULL, now);
        } else if (scheduler->tunnel) {
            if (frame.address != scheduler->tunnel_node)
                receiver_reset(scheduler->tunnel);
            scheduler->tunnel_node = frame.address;
            receiver_feed(scheduler->tunnel, frame.image, frame.size);
            drain_tunnel(scheduler, false, now);
        }
    }
    if (impatient && scheduler->tunnel)
        drain_tunnel(scheduler, true, now);
}

void scheduler_receive(Scheduler *scheduler, const uint8_t *bytes, size_t size, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    size_t held = scheduler->receiver.reply_begun ? scheduler->receiver.size : 0;
    receiver_feed(&scheduler->receiver, bytes, size);
    drain(scheduler, false, now);
    // A reply proves that our own frame has left, however fast the port claimed to be.
    scheduler->quiet_since = exchange->open ? MAX(now, scheduler->quiet_since) : now;
    // Only a reply that began in time, and goes on growing, earns more time. Junk earns none.
    bool growing =
        scheduler->receiver.reply_begun &&
        (now - exchange->sent_at < exchange->allowance || scheduler->receiver.size == held + size);
    if (exchange->open && growing)
        exchange->deadline = MIN(MAX(exchange->deadline, now + PAUSE_WITHIN_FRAME),
                                 exchange->sent_at + exchange->allowance + LONGEST_EXTENSION);
}

void exchange_expire(Scheduler *scheduler, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    drain(scheduler, true, now);
    if (!exchange->open)
        return;
    close_exchange(scheduler, now);
    track_late_replies(exchange, false, now);
    if (exchange->request.write)
        scheduler->line.discard_unsent(scheduler->line.context);
    take_silence(scheduler, "timeout: no valid reply", now);
}

void exchange_interrupt(Scheduler *scheduler, const char *reason, Micros now)
{
    Exchange *exchange = &scheduler->exchange;
    receiver_reset(&scheduler->receiver);
    if (!exchange->open)
        return;
    close_exchange(scheduler, now);
    // A gateway keeps its serial line, so the reply may yet come on the next connection.
    track_late_replies(exchange, false, now);
    // A read that met an idle socket's closing is repeated, once, at no cost to the device.
    if (exchange->request.write || (exchange->interrupted && !exchange->device->reported_lost))
        take_silence(scheduler, reason, now);
    exchange->interrupted = true;
}
