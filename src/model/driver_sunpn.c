#include <stdio.h>
#include <string.h>

#include "codec/sunpn.h"
#include "model/model.h"

static size_t encode_to(const Station *station, SunpnFrame frame, uint8_t out[FRAME_MAX])
{
    frame.start = SUNPN_FROM_HOST;
    frame.to = (uint16_t)station->address;
    frame.from = station->host;
    return sunpn_encode(&frame, out);
}

static size_t encode(const Request *request, uint8_t out[FRAME_MAX])
{
    SunpnFrame frame = {.product = request->block.product,
                        .command = request->block.command,
                        .retry = request->attempt,
                        .index = (uint8_t)request->block.index,
                        .data = request->image,
                        .size = request->write ? request->size : 0,
                        .understated = request->write && request->understated};
    return encode_to(request->station, frame, out);
}

static size_t acknowledge(const Station *station, const Incoming *report, uint8_t out[FRAME_MAX])
{
    SunpnFrame frame = {.product = report->block.product,
                        .command = SUNPN_REPORT,
                        .index = (uint8_t)report->block.index};
    return encode_to(station, frame, out);
}

static size_t reply_length(const Request *request)
{
    return SUNPN_OVERHEAD + (request->block.flags & BLOCK_RETURN_CODE ? 1U : 0) +
           (request->write ? 0U : request->block.size);
}

static bool size_fits(const Request *request, size_t size)
{
    if (!(request->block.flags & BLOCK_RETURN_CODE))
        return request->write ? size == 0 : block_takes_size(&request->block, size);
    // A failure may come without the data, and "save" adds two bytes of diagnostics.
    return size == 1 || size == (request->write ? 3U : 1U + request->block.size);
}

// One checksum byte is weak, so everything that the request determines must agree.
static bool answers(const Request *open, const SunpnFrame *frame)
{
    if (!open || open->station->driver != &driver_sunpn || frame->start != SUNPN_FROM_DEVICE)
        return false;
    const Block *block = &open->block;
    bool addressed = frame->from == open->station->address && frame->to == open->station->host;
    bool anonymous = block->flags & BLOCK_FROM_ANYONE && frame->from == SUNPN_EVERY_ADDRESS;
    return (addressed || anonymous || open->station->address == SUNPN_EVERY_ADDRESS) &&
           (frame->product == block->product || block->product == SUNPN_EVERY_PRODUCT) &&
           frame->command == block->command && frame->index == block->index &&
           size_fits(open, frame->size);
}

// A gateway that polls by itself passes on the monitors' replies.
static bool is_monitors_status(const SunpnFrame *frame)
{
    bool long_form = frame->index == 2 && frame->size == 4;
    return frame->product == SUNPN_MONITOR && (frame->command | 0x20) == SUNPN_REPORT &&
           (long_form ||
            (frame->index == 1 && (frame->size == 3 || frame->size == 4 || frame->size == 6)));
}

static Block block_reported_by(const SunpnFrame *frame)
{
    // The SP-JD01C's R/1 is the beginning of its R/2.
    bool short_form = is_monitors_status(frame) && frame->size <= 4;
    return (Block){.command = SUNPN_STATUS,
                   .product = frame->product,
                   .index = short_form ? 2 : frame->index,
                   .size = (uint16_t)(short_form ? 4 : frame->size)};
}

static Scan scan(const Driver *self, const Request *open, const uint8_t *bytes, size_t size,
                 Incoming *incoming)
{
    SunpnFrame frame;
    Scan result = bytes[0] == SUNPN_FROM_DEVICE ? sunpn_scan(bytes, size, &frame) : SCAN_NOT_MINE;
    if (result == SCAN_NOT_MINE || !frame.start)
        return result;
    bool awaited = answers(open, &frame);
    // Any other run of bytes that happens to sum right must not swallow the frames within it.
    if (!awaited && frame.command != SUNPN_REPORT && !is_monitors_status(&frame))
        return SCAN_NOT_MINE;
    if (result != SCAN_FRAME)
        return result == SCAN_NEED_MORE && awaited ? SCAN_REPLY_BEGUN : result;
    incoming_begin(incoming, self, SUNPN_OVERHEAD + frame.size, frame.from);
    incoming->host = frame.to;
    incoming->answer = awaited ? ANSWER_GOOD : ANSWER_NONE;
    incoming->role = awaited ? ROLE_REPLY : ROLE_REPORT;
    incoming->retry = frame.retry;
    incoming->understated = frame.understated;
    incoming->overheard = !awaited && frame.command != SUNPN_REPORT;
    incoming->block = block_reported_by(&frame);
    size_t code_size = awaited && open->block.flags & BLOCK_RETURN_CODE ? 1 : 0;
    if (code_size && frame.data[0]) {
        incoming->answer = ANSWER_REFUSED;
        snprintf(incoming->refusal, sizeof incoming->refusal, "return code %u", frame.data[0]);
    }
    incoming->size = frame.size - code_size;
    memcpy(incoming->image, frame.data + code_size, incoming->size);
    return SCAN_FRAME;
}

static void explain_length(const Request *asked, const SunpnFrame *frame, Buffer *why)
{
    buffer_printf(why, "its reply has %zu bytes of data, and this model's frame length is %zu; ",
                  frame->size, reply_length(asked) - SUNPN_OVERHEAD);
    for (const Model *const *model = models; *model; model++) {
        const Layout *layout = model_layout(*model, FAMILY_SUNPN);
        const Block *known = layout ? layout->signature.answers : NULL;
        if (known && known->product == frame->product && known->command == frame->command &&
            known->index == frame->index && block_takes_size(known, frame->size)) {
            buffer_printf(why, "try \"model: %s\"", (*model)->name);
            return;
        }
    }
    buffer_add(why, "check \"model\"");
}

static bool explain(const Request *asked, const uint8_t *bytes, size_t size, Buffer *why)
{
    SunpnFrame frame;
    Scan result = bytes[0] == SUNPN_FROM_DEVICE ? sunpn_scan(bytes, size, &frame) : SCAN_NOT_MINE;
    const Station *station = asked->station;
    if (result == SCAN_NOT_MINE || !frame.start ||
        (result != SCAN_FRAME && frame.from != station->address))
        return false;
    if (result == SCAN_NEED_MORE)
        buffer_add(why, "its reply was cut short, or has a wrong length; " ADVICE_ON_NOISE);
    else if (result == SCAN_DAMAGED)
        buffer_add(why, "its reply has a bad checksum; " ADVICE_ON_NOISE);
    else if (frame.from != station->address)
        buffer_printf(why,
                      "another unit answered, at address %u; check \"address\", or raise "
                      "\"timeout\" if that one is slow",
                      frame.from);
    else if (frame.to != station->host)
        buffer_printf(why, "it answers to host %u; set \"host_address: %u\"", frame.to, frame.to);
    else if (frame.product != asked->block.product)
        buffer_printf(why, "it answers as product 0x%02X; check \"model\"", frame.product);
    else if (frame.command != asked->block.command || frame.index != asked->block.index)
        buffer_add(why, "it answered another request; raise \"timeout\", or check \"model\"");
    else
        explain_length(asked, &frame, why);
    return true;
}

const Driver driver_sunpn = {
    .name = "sunpn",
    .family = FAMILY_SUNPN,
    .flags = DRIVER_WEAK_CHECK,
    .last_address = SUNPN_EVERY_ADDRESS - 1,
    .encode = encode,
    .reply_length = reply_length,
    .scan = scan,
    .explain = explain,
    .acknowledge = acknowledge,
};
