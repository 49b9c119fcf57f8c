#include "cli/wire.h"

#include <string.h>
#include <strings.h>

#include "base/text.h"
#include "bus/timing.h"
#include "link/claim.h"

// With no checksum, anything that begins with 01 could pass for a node's serial data.
static bool believes(void *context, const Incoming *frame)
{
    (void)context;
    return frame->role != ROLE_TUNNEL;
}

// A timer's callback runs before the loop waits for I/O, and must keep it from waiting.
static void wake(void *context)
{
    uv_stop(&((Wire *)context)->loop);
}

static void on_up(void *context, const char *caveat)
{
    (void)caveat; // the link has logged it
    ((Wire *)context)->up = true;
    wake(context);
}

static void on_down(void *context, const char *reason, bool lasting)
{
    Wire *wire = context;
    wire->up = false;
    wake(wire);
    if (lasting)
        error_set(&wire->failure, ERROR_FAILED, "%s", reason);
}

static void on_frame(void *context, const Incoming *frame, const uint32_t *node, Micros now)
{
    (void)node;
    Wire *wire = context;
    if (wire->overhear)
        wire->overhear(wire->context, frame);
    if (frame->answer != ANSWER_NONE && !wire->answered) {
        wire->answer = *frame;
        wire->answered = true;
        wire->exchange.quiet_since = now;
    }
}

static void on_bytes(void *context, const uint8_t *bytes, size_t size)
{
    exchange_receive(&((Wire *)context)->exchange, bytes, size, clock_now());
}

static void send_bytes(void *context, const uint8_t *bytes, size_t size, Micros expires)
{
    Wire *wire = context;
    link_send(wire->link, bytes, size, expires);
    link_proved(wire->link); // a gateway may hang up on a protocol that it does not speak
}

// `done` may be NULL.
static void wait_until(Wire *wire, Micros moment, const bool *done)
{
    while (!(done && *done) && !wire->failure.code && clock_now() < moment) {
        timer_set(wire->timer, moment);
        uv_run(&wire->loop, UV_RUN_ONCE);
    }
}

static bool parse_bauds(Wire *wire, const char *text)
{
    for (uint64_t first, last; *text; wire->bauds[wire->baud_count++] = (unsigned)first)
        if (wire->baud_count == MAX_BAUDS || !parse_range(&text, &first, &last) || first != last ||
            first > UINT32_MAX || !serial_baud_plausible((unsigned)first))
            return false;
    return wire->baud_count > 0;
}

static bool parse_line(Wire *wire, const Arguments *arguments, Error *error)
{
    const char *const *options = arguments->options, *parity = options[OPTION_PARITY],
                      *stop_bits = options[OPTION_STOP_BITS],
                      *data_bits = options[OPTION_DATA_BITS];
    LinkConfig *config = &wire->bus.link;
    *config = (LinkConfig){.label = arguments->words[0],
                           .data_bits = data_bits && strcmp(data_bits, "7") == 0 ? 7 : 8,
                           .stop_bits = stop_bits && strcmp(stop_bits, "2") == 0 ? 2 : 1};
    config->kind =
        strchr(config->label, '/') || !strchr(config->label, ':') ? LINK_SERIAL : LINK_TCP;
    while (parity && parity_names[config->parity] &&
           strcasecmp(parity, parity_names[config->parity]) != 0)
        config->parity++;
    if (!parity_names[config->parity])
        return FAIL(error, "--parity takes none, even, odd, mark or space");
    if (stop_bits && config->stop_bits == 1 && strcmp(stop_bits, "1") != 0)
        return FAIL(error, "--stop-bits takes 1 or 2");
    if (data_bits && config->data_bits == 8 && strcmp(data_bits, "8") != 0)
        return FAIL(error, "--data-bits takes 7 or 8");
    if (!parse_bauds(wire, options[OPTION_BAUD] ? options[OPTION_BAUD] : "9600"))
        return FAIL(error, "--baud takes standard rates, such as 9600 or 9600,19200");
    if (config->kind == LINK_TCP)
        wire->baud_count = 1;
    return config->kind == LINK_SERIAL ||
           endpoint_parse(config->label, NULL, 0, &config->endpoint, error);
}

bool wire_init(Wire *wire, const Arguments *arguments, Micros default_timeout)
{
    Error error;
    *wire = (Wire){.timeout = default_timeout,
                   .bus.echo = arguments->options[OPTION_ECHO],
                   .trace = arguments->options[OPTION_TRACE]};
    if (!parse_line(wire, arguments, &error)) {
        complain(EXIT_USAGE, "%s", error.message);
        return false;
    }
    if (wire->bus.link.kind ==
        LINK_TCP) // the gateway's own serial line takes time that we cannot see
        wire->timeout += 50 * MILLISECOND;
    if (!duration_option(arguments, OPTION_TIMEOUT, &wire->timeout))
        return false;
    uv_loop_init(&wire->loop);
    wire->timer = timer_open(&wire->loop, false, wake, wire);
    return true;
}

bool wire_connect(Wire *wire, unsigned baud, const Driver *const *listened, size_t count)
{
    if (wire->link)
        link_close(wire->link);
    else if (wire->bus.link.kind == LINK_TCP && gateway_is_claimed(&wire->bus.link.endpoint))
        return FAIL(&wire->failure,
                    "%s is in use by a running fieldpost, whose devices this would knock offline; "
                    "stop it first, as with \"systemctl stop fieldpost\"",
                    wire->bus.link.label);
    wire->up = false;
    wire->bus.link.baud = baud;
    exchange_init(&wire->exchange, &wire->bus,
                  (Line){.context = wire, .send = send_bytes, .trace = wire->trace},
                  (Listener){wire, believes, on_frame});
    for (size_t i = 0; i < count; i++)
        exchange_listen_for(&wire->exchange, listened[i], false);
    wire->link =
        link_open(&wire->loop, &wire->bus.link, (LinkEvents){wire, on_up, on_down, on_bytes});
    wait_until(wire, NEVER, &wire->up);
    return wire->up;
}

void wire_release(Wire *wire)
{
    if (wire->link)
        link_close(wire->link);
    timer_close(wire->timer);
    loop_finish(&wire->loop);
}

const Incoming *wire_ask(Wire *wire, const Request *request)
{
    Exchange *exchange = &wire->exchange;
    const LinkConfig *link = &wire->bus.link;
    wait_until(wire, NEVER, &wire->up);
    wait_until(wire, exchange_quiet_at(exchange, rtu_silence(link), clock_now()), NULL);
    exchange->request = *request;
    wire->answered = false;
    // Most addresses are empty, so the reply's own time is allowed only once bytes have come.
    exchange_open(exchange, wire->timeout, NEVER, clock_now());
    wait_until(wire, exchange->deadline, &wire->answered);
    if (exchange->receiver.size)
        wait_until(wire,
                   exchange->quiet_since + wire_time(link, station_reply_length(request)) +
                       wire->timeout,
                   &wire->answered);
    exchange_flush(exchange, clock_now());
    exchange->open = false;
    return wire->answered ? &wire->answer : NULL;
}

void wire_listen(Wire *wire, bool for_answers, Micros duration)
{
    wire->exchange.open = for_answers;
    wait_until(wire, clock_now() + duration, NULL);
    wire->exchange.open = false;
}
