#include <string.h>

#include "base/bytes.h"
#include "codec/sz06.h"
#include "model/driver.h"

static size_t encode(const Request *request, uint8_t out[FRAME_MAX])
{
    const Block *block = &request->block;
    Sz06Frame frame = {.type = block->command,
                       .address = request->station->address,
                       .selector = (uint8_t)block->index,
                       .permanent = request->permanent};
    if (frame.type == SZ06_QUERY_PARAMETER && frame.selector == SZ06_PARAMETER_ADDRESS)
        frame.selector = SZ06_PARAMETER_SEARCH; // the only documented way to ask for it
    if (frame.type == SZ06_SET_PARAMETER) {
        frame.size = request->size;
        memcpy(frame.data, request->image, frame.size);
    } else if (request->write) {
        uint8_t value = request->image[request->size - 1];
        frame.ports[frame.port_count++] = (Sz06Port){(uint8_t)block->index, value, value};
    }
    return sz06_encode(request->station->driver->variant, &frame, out);
}

static size_t tunnel(const Station *station, uint8_t bytes[FRAME_MAX], size_t size)
{
    Sz06Frame frame = {.type = SZ06_SERIAL_DATA, .address = station->via_address, .size = size};
    if (size > station->via_driver->tunnel_capacity)
        frame.size = 0; // the configuration refuses such points
    memcpy(frame.data, bytes, frame.size);
    return sz06_encode(station->via_driver->variant, &frame, bytes);
}

// At most: the number of ports is not known beforehand.
static size_t reply_length(const Request *request)
{
    size_t binary = request->block.command >= SZ06_QUERY_PARAMETER ? 12 : 6 + SZ06_PORTS * 4;
    return request->station->driver->variant == SZ06_ASCII ? binary * 2 : binary;
}

// Judged from the header alone.
static bool may_answer(const Driver *self, const Request *open, const Sz06Frame *frame)
{
    if (!open || !frame->length)
        return false;
    const Station *station = open->station;
    if (frame->type == SZ06_SERIAL_DATA)
        return station->via_driver == self && station->via_address == frame->address;
    if (station->driver != self)
        return false;
    uint8_t asked = open->block.command;
    bool moved = asked == SZ06_SET_PARAMETER && open->block.index == SZ06_PARAMETER_ADDRESS &&
                 frame->address == get_be(open->image, 4);
    if (frame->address != station->address && !moved)
        return false;
    if (frame->type == SZ06_IO_DATA)
        return asked == SZ06_QUERY_IO || asked == SZ06_SET_OUTPUTS;
    if (frame->type == SZ06_FUNCTIONS)
        return asked == SZ06_QUERY_FUNCTIONS || asked == SZ06_DEFINE_PORTS;
    return asked == SZ06_QUERY_PARAMETER || asked == SZ06_SET_PARAMETER;
}

static void make_port_image(const Sz06Frame *frame, Incoming *incoming)
{
    size_t stride = frame->type == SZ06_IO_DATA ? SZ06_PORT_IMAGE : 1;
    incoming->size = SZ06_PORTS * stride;
    for (size_t port = 0; port < SZ06_PORTS; port++) {
        incoming->image[port * stride] = SZ06_ALL;
        put_be(incoming->image + port * stride + 1, stride - 1, SZ06_NO_VALUE);
    }
    for (const Sz06Port *port = frame->ports; port < frame->ports + frame->port_count; port++) {
        incoming->image[port->port * stride] = port->function;
        put_be(incoming->image + port->port * stride + 1, stride - 1, (uint32_t)port->value);
    }
}

static Scan scan(const Driver *self, const Request *open, const uint8_t *bytes, size_t size,
                 Incoming *incoming)
{
    Sz06Frame frame;
    Scan result = sz06_scan(self->variant, bytes, size, &frame);
    if (frame.length && !sz06_sent_by_node(frame.type))
        return SCAN_NOT_MINE;
    bool awaited = may_answer(self, open, &frame);
    if (result == SCAN_NEED_MORE && awaited)
        return SCAN_REPLY_BEGUN;
    if (result != SCAN_FRAME)
        return result == SCAN_DAMAGED && !awaited ? SCAN_NOT_MINE : result;
    incoming_begin(incoming, self, frame.length, frame.address);
    if (frame.type == SZ06_IO_DATA || frame.type == SZ06_FUNCTIONS) {
        make_port_image(&frame, incoming);
    } else {
        incoming->size = frame.size;
        memcpy(incoming->image, frame.data, frame.size);
        awaited = awaited && frame.type == SZ06_PARAMETER && frame.selector == open->block.index;
    }
    if (frame.type == SZ06_IO_DATA) {
        incoming->role = ROLE_REPORT;
        incoming->block =
            (Block){.command = SZ06_QUERY_IO, .index = SZ06_ALL, .size = (uint16_t)incoming->size};
    } else if (frame.type == SZ06_SERIAL_DATA) {
        incoming->role = ROLE_TUNNEL;
    }
    incoming->answer = awaited ? ANSWER_GOOD : ANSWER_NONE;
    return SCAN_FRAME;
}

#define SZ06_DRIVER                                                               \
    .family = FAMILY_SZ06, .last_address = SZ06_EVERY_NODE - 1, .encode = encode, \
    .reply_length = reply_length, .scan = scan, .tunnel = tunnel

const Driver driver_sz06_hex = {
    SZ06_DRIVER,
    .name = "sz06-hex",
    .flags = DRIVER_NO_CHECK,
    .variant = SZ06_BINARY,
    .tunnel_capacity = SZ06_DATA_MAX,
};

const Driver driver_sz06_ascii = {
    SZ06_DRIVER,
    .name = "sz06-ascii",
    .flags = DRIVER_NO_CHECK | DRIVER_LINES,
    .variant = SZ06_ASCII,
    .tunnel_capacity = SZ06_ASCII_DATA_MAX,
};
