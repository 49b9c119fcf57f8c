#include "cli/wire.h"

#include <string.h>
#include <strings.h>

#include "base/log.h"
#include "base/text.h"
#include "bus/timing.h"

static void trace(void *context, const char *what, const uint8_t *bytes, size_t size)
{
    Buffer hex = {0};
    buffer_add_hex(&hex, bytes, size);
    if (((Wire *)context)->trace)
        log_line(LEVEL_TRACE, "%s %s", what, buffer_text(&hex));
    buffer_free(&hex);
}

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

static void on_up(void *context)
{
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

static void drain(Wire *wire, bool impatient)
{
    Incoming frame;
    while (receiver_next(&wire->receiver, wire->open, impatient, &frame)) {
        link_proved(wire->link);
        if (wire->overhear)
            wire->overhear(wire->context, &frame);
        if (frame.answer != ANSWER_NONE && !wire->answered) {
            wire->answer = frame;
            wire->answered = true;
        }
    }
}

static void on_bytes(void *context, const uint8_t *bytes, size_t size)
{
    Wire *wire = context;
    wire->quiet_since = clock_now();
    receiver_feed(&wire->receiver, bytes, size);
    drain(wire, false);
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
            first > UINT32_MAX || !serial_speed((unsigned)first))
            return false;
    return wire->baud_count > 0;
}

static bool parse_line(Wire *wire, const Arguments *arguments, Error *error)
{
    const char *const *options = arguments->options, *parity = options[OPTION_PARITY],
                      *stop_bits = options[OPTION_STOP_BITS];
    LinkConfig *config = &wire->config;
    *config = (LinkConfig){.label = arguments->words[0],
                           .data_bits = 8,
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
                   .echo = arguments->options[OPTION_ECHO],
                   .trace = arguments->options[OPTION_TRACE]};
    if (!parse_line(wire, arguments, &error)) {
        complain(EXIT_USAGE, "%s", error.message);
        return false;
    }
    if (wire->config.kind ==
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
    wire->up = false;
    wire->config.baud = baud;
    wire->receiver = (Receiver){.context = wire, .believes = believes, .trace = trace};
    for (size_t i = 0; i < count; i++)
        receiver_use(&wire->receiver, listened[i]);
    wire->link =
        link_open(&wire->loop, &wire->config, (LinkEvents){wire, on_up, on_down, on_bytes});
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

const Incoming *wire_ask(Wire *wire, Request *request)
{
    uint8_t frame[FRAME_MAX];
    wait_until(wire, NEVER, &wire->up);
    wait_until(wire, wire->quiet_since + rtu_silence(&wire->config), NULL);
    request->transaction = ++wire->transaction;
    size_t size = station_encode(request, frame);
    link_send(wire->link, frame, size);
    link_proved(wire->link); // a gateway may hang up on a protocol that it does not speak
    trace(wire, "tx", frame, size);
    if (wire->echo)
        receiver_expect_echo(&wire->receiver, ECHO_OF_REQUEST, frame, size);
    receiver_request_sent(&wire->receiver);
    wire->open = request;
    wire->answered = false;
    wait_until(wire, clock_now() + wire_time(&wire->config, size) + wire->timeout, &wire->answered);
    if (wire->receiver.size || wire->receiver.reply_begun)
        wait_until(wire,
                   wire->quiet_since + wire_time(&wire->config, station_reply_length(request)) +
                       wire->timeout,
                   &wire->answered);
    drain(wire, true);
    wire->open = NULL;
    return wire->answered ? &wire->answer : NULL;
}

void wire_listen(Wire *wire, const Request *request, Micros duration)
{
    wire->open = request;
    wait_until(wire, clock_now() + duration, NULL);
    wire->open = NULL;
}
