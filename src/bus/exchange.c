#include "bus/exchange.h"

#include <string.h>

#include "base/log.h"
#include "bus/timing.h"

// USB adapters and gateways pass a frame on in pieces.
#define PAUSE_WITHIN_FRAME (100 * MILLISECOND)
#define LONGEST_EXTENSION (3 * SECOND)
#define TIME_TO_LEAVE (20 * MILLISECOND)
// A line that is never quiet is used all the same.
#define LONGEST_QUIET_WAIT (250 * MILLISECOND)

static void trace(const Exchange *exchange, const char *what, const uint8_t *bytes, size_t size)
{
    if (!exchange->line.trace)
        return;
    Buffer text = {0};
    if (exchange->bus->name)
        buffer_printf(&text, "bus %s ", exchange->bus->name);
    buffer_printf(&text, "%s ", what);
    buffer_add_hex(&text, bytes, size);
    log_line(LEVEL_TRACE, "%s", text.data);
    buffer_free(&text);
}

static void on_consumed(void *context, const char *what, const uint8_t *bytes, size_t size)
{
    Exchange *exchange = context;
    size_t stale = MIN(exchange->receiver.stale, size),
           kept = MIN(size - stale, sizeof exchange->heard - exchange->heard_size);
    trace(exchange, what, bytes, size);
    if (strcmp(what, "echo") == 0)
        return;
    memcpy(exchange->heard + exchange->heard_size, bytes + stale, kept);
    exchange->heard_size += kept;
}

void exchange_frame_used(Exchange *exchange, const Incoming *frame)
{
    exchange->heard_size -= MIN(exchange->heard_size, frame->length);
}

static bool believes(void *context, const Incoming *frame)
{
    const Listener *listener = &((Exchange *)context)->listener;
    return listener->believes(listener->context, frame);
}

static void unframed(void *context, const uint8_t *bytes, size_t size)
{
    const Exchange *exchange = context;
    if (exchange->listener.unframed)
        exchange->listener.unframed(exchange->listener.context, bytes, size, exchange->received_at);
}

void exchange_init(Exchange *exchange, const BusConfig *bus, Line line, Listener listener)
{
    *exchange = (Exchange){
        .bus = bus,
        .line = line,
        .listener = listener,
        .receiver = {
            .context = exchange, .believes = believes, .trace = on_consumed, .unframed = unframed}};
}

void exchange_release(Exchange *exchange)
{
    free(exchange->tunnel);
}

void exchange_listen_for(Exchange *exchange, const Driver *driver, bool behind_node)
{
    // A node that does not add its address passes a device's bytes on bare.
    receiver_use(&exchange->receiver, driver);
    if (behind_node && !exchange->tunnel)
        exchange->tunnel = xcalloc(1, sizeof *exchange->tunnel);
    if (behind_node)
        receiver_use(exchange->tunnel, driver);
}

Micros exchange_quiet_at(Exchange *exchange, Micros silence, Micros now)
{
    const LinkConfig *link = &exchange->bus->link;
    Micros at = exchange->quiet_since +
                (exchange->receiver.size ? MAX(silence, rtu_silence(link)) : silence);
    if (at <= now)
        return at;
    if (!exchange->waiting_for_quiet_since)
        exchange->waiting_for_quiet_since = at;
    return MIN(at, exchange->waiting_for_quiet_since + LONGEST_QUIET_WAIT +
                       wire_time(link, BINARY_FRAME_MAX));
}

// When the last byte will have left.
static Micros sent_by(const Exchange *exchange, size_t size, Micros now)
{
    return MAX(now, exchange->quiet_since) + wire_time(&exchange->bus->link, size);
}

static void transmit(Exchange *exchange, EchoKind kind, const uint8_t *bytes, size_t size,
                     Micros expires, Micros now)
{
    exchange->line.send(exchange->line.context, bytes, size, expires);
    trace(exchange, "tx", bytes, size);
    if (exchange->bus->echo)
        receiver_expect_echo(&exchange->receiver, kind, bytes, size);
    exchange->quiet_since = sent_by(exchange, size, now);
    exchange->waiting_for_quiet_since = 0;
}

void exchange_acknowledge(Exchange *exchange, const uint8_t *bytes, size_t size, Micros now)
{
    transmit(exchange, ECHO_OF_ACK, bytes, size, NEVER, now);
}

void exchange_open(Exchange *exchange, Micros wait, Micros expires, Micros now)
{
    uint8_t frame[FRAME_MAX];
    exchange->request.transaction = ++exchange->transactions;
    size_t size = station_encode(&exchange->request, frame);
    Micros left = sent_by(exchange, size, now);
    exchange->open = true;
    exchange->heard_size = 0;
    exchange->sent_at = now;
    exchange->deadline = left + wait;
    exchange->allowance = exchange->deadline - now;
    // A frame that began in time is not cut in two.
    expires = MIN(MAX(expires, left + TIME_TO_LEAVE), exchange->deadline);
    transmit(exchange, ECHO_OF_REQUEST, frame, size, exchange->request.write ? expires : NEVER,
             now);
    receiver_request_sent(&exchange->receiver);
    if (exchange->tunnel)
        receiver_request_sent(exchange->tunnel);
}

static const Request *open_request(const Exchange *exchange)
{
    return exchange->open ? &exchange->request : NULL;
}

static void drain_tunnel(Exchange *exchange, bool impatient, Micros now)
{
    Incoming frame;
    for (;;) {
        const Request *open = open_request(exchange);
        bool routed = open && open->station->via_driver &&
                      open->station->via_address == exchange->tunnel_node;
        if (!receiver_next(exchange->tunnel, routed ? open : NULL, impatient, &frame))
            return;
        exchange->listener.frame(exchange->listener.context, &frame, &exchange->tunnel_node, now);
    }
}

static void drain(Exchange *exchange, bool impatient, Micros now)
{
    Incoming frame;
    while (receiver_next(&exchange->receiver, open_request(exchange), impatient, &frame)) {
        if (frame.role != ROLE_TUNNEL) {
            exchange->listener.frame(exchange->listener.context, &frame, NULL, now);
        } else if (exchange->tunnel) {
            if (frame.address != exchange->tunnel_node)
                receiver_reset(exchange->tunnel);
            exchange->tunnel_node = frame.address;
            receiver_feed(exchange->tunnel, frame.image, frame.size);
            drain_tunnel(exchange, false, now);
        }
    }
}

void exchange_receive(Exchange *exchange, const uint8_t *bytes, size_t size, Micros now)
{
    size_t held = exchange->receiver.reply_begun ? exchange->receiver.size : 0;
    exchange->received_at = now;
    receiver_feed(&exchange->receiver, bytes, size);
    drain(exchange, false, now);
    // A reply proves that our own frame has left, however fast the port claimed to be.
    exchange->quiet_since = exchange->open ? MAX(now, exchange->quiet_since) : now;
    // Only a reply that began in time, and goes on growing, earns more time. Junk earns none.
    bool growing =
        exchange->receiver.reply_begun &&
        (now - exchange->sent_at < exchange->allowance || exchange->receiver.size == held + size);
    if (exchange->open && growing)
        exchange->deadline = MIN(MAX(exchange->deadline, now + PAUSE_WITHIN_FRAME),
                                 exchange->sent_at + exchange->allowance + LONGEST_EXTENSION);
}

void exchange_flush(Exchange *exchange, Micros now)
{
    drain(exchange, true, now);
    if (exchange->tunnel)
        drain_tunnel(exchange, true, now);
}

uint64_t exchange_damaged_frames(const Exchange *exchange)
{
    return exchange->receiver.damaged_frames +
           (exchange->tunnel ? exchange->tunnel->damaged_frames : 0);
}
