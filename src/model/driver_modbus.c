#include <stdio.h>

#include "base/memory.h"
#include "codec/modbus.h"
#include "model/driver.h"

static ModbusRequest translate(const Request *request)
{
    const Block *block = &request->block;
    return (ModbusRequest){.transaction = request->transaction,
                           .unit = (uint8_t)request->station->address,
                           .function = block->command,
                           .address = block->index,
                           .count = block->flags & BLOCK_REGISTERS ? block->size / 2 : block->size,
                           .values = request->image,
                           .any_transaction = request->station->ignores_transaction};
}

static size_t encode(const Request *request, uint8_t out[FRAME_MAX])
{
    ModbusRequest modbus = translate(request);
    return modbus_encode(request->station->driver->variant, &modbus, out);
}

static size_t reply_length(const Request *request)
{
    ModbusRequest modbus = translate(request);
    return modbus_reply_length(request->station->driver->variant, &modbus);
}

static void take_exception(uint8_t code, Incoming *incoming)
{
    bool gateway = code == MODBUS_EXCEPTION_GATEWAY_PATH || code == MODBUS_EXCEPTION_GATEWAY_TARGET;
    incoming->answer = gateway ? ANSWER_NO_ROUTE : ANSWER_REFUSED;
    incoming->block_too_wide = code == MODBUS_EXCEPTION_ILLEGAL_DATA_ADDRESS ||
                               code == MODBUS_EXCEPTION_ILLEGAL_DATA_VALUE;
    incoming->accepted = code == MODBUS_EXCEPTION_ACKNOWLEDGE;
    incoming->busy = incoming->accepted || code == MODBUS_EXCEPTION_SLAVE_OR_SERVER_BUSY;
    snprintf(incoming->refusal, sizeof incoming->refusal, "exception %u (%s)", code,
             modbus_exception_text(code));
}

static Scan scan(const Driver *self, const Request *open, const uint8_t *bytes, size_t size,
                 Incoming *incoming)
{
    ModbusReply reply;
    bool ours = open && open->station->driver == self;
    ModbusRequest request = ours ? translate(open) : (ModbusRequest){0};
    Scan result = ours && self->variant == FRAMING_TCP
                      ? modbus_scan_answer(&request, bytes, size, &reply)
                      : SCAN_NOT_MINE;
    if (result == SCAN_NOT_MINE)
        result = modbus_scan_reply(self->variant, bytes, size, &reply);
    if (result == SCAN_NOT_MINE)
        return result;
    bool awaited = ours && modbus_answers(self->variant, &request, &reply, result == SCAN_FRAME);
    if (result == SCAN_NEED_MORE)
        return awaited ? SCAN_REPLY_BEGUN : SCAN_NEED_MORE;
    if (result == SCAN_DAMAGED)
        return awaited ? SCAN_DAMAGED : SCAN_NOT_MINE;
    incoming_begin(incoming, self, reply.length, reply.unit);
    incoming->block.command = reply.function & 0x7F;
    incoming->answer = awaited ? ANSWER_GOOD : ANSWER_NONE;
    if (awaited && reply.function & MODBUS_EXCEPTION_FLAG)
        take_exception(reply.body[0], incoming);
    else if (awaited && !open->write)
        incoming->size = modbus_unpack(&request, &reply, incoming->image);
    return SCAN_FRAME;
}

static void explain_frame(const Request *asked, const ModbusReply *reply, Buffer *why)
{
    enum { RECENT_REQUESTS = 16 };
    ModbusRequest request = translate(asked);
    uint16_t age = (uint16_t)(request.transaction - reply->transaction);
    bool other_id =
        asked->station->driver->variant == FRAMING_TCP && age && !request.any_transaction;
    if (other_id && reply->transaction && age < RECENT_REQUESTS)
        buffer_add(why, "its reply has an earlier transaction id; raise \"timeout\", or if the id "
                        "never changes, set \"ignore_transaction_id: true\"");
    else if (other_id)
        buffer_add(why,
                   "its reply has a wrong transaction id; set \"ignore_transaction_id: true\"");
    else if (reply->unit != request.unit)
        buffer_printf(why,
                      "another unit answered, at address %u; check \"address\", or raise "
                      "\"timeout\" if that one is slow",
                      reply->unit);
    else if ((reply->function & 0x7F) != request.function)
        buffer_printf(why,
                      "it answered with function %u; raise \"timeout\" if that was a late reply",
                      reply->function & 0x7F);
    else if (asked->write)
        buffer_add(why, "its reply does not repeat what was written");
    else
        buffer_add(why, "its reply has another length than was asked for; check \"model\" or the "
                        "points, or lower \"max_registers\"");
}

static bool explain(const Request *asked, const uint8_t *bytes, size_t size, Buffer *why)
{
    static const Driver *const framings[] = {&driver_modbus_rtu, &driver_modbus_ascii};
    const Driver *self = asked->station->driver;
    ModbusReply reply;
    Scan result = modbus_scan_reply(self->variant, bytes, size, &reply);
    bool begun = reply.length && reply.unit == asked->station->address &&
                 (reply.function & 0x7F) == asked->block.command;
    if (result == SCAN_FRAME)
        explain_frame(asked, &reply, why);
    else if (begun && result == SCAN_DAMAGED)
        buffer_printf(why, "its reply has a bad checksum (%s); " ADVICE_ON_NOISE,
                      self->variant == FRAMING_RTU ? "CRC" : "LRC");
    else if (begun)
        buffer_add(why, "its reply was cut short; " ADVICE_ON_NOISE);
    for (size_t i = 0; i < COUNT_OF(framings) && !why->length; i++)
        if (modbus_scan_reply(framings[i]->variant, bytes, size, &reply) == SCAN_FRAME &&
            reply.unit == asked->station->address)
            buffer_printf(why, "it answers in another framing; set \"protocol: %s\"",
                          framings[i]->name);
    return why->length > 0;
}

#define MODBUS_DRIVER                                                                             \
    .family = FAMILY_MODBUS, .last_address = 255, .encode = encode, .reply_length = reply_length, \
    .scan = scan, .explain = explain

const Driver driver_modbus_rtu = {
    MODBUS_DRIVER,          .name = "modbus-rtu", .flags = DRIVER_NEEDS_SILENCE | DRIVER_ANONYMOUS,
    .variant = FRAMING_RTU, .first_address = 1,
};

const Driver driver_modbus_tcp = {
    MODBUS_DRIVER,
    .name = "modbus-tcp",
    .flags = DRIVER_ALONE,
    .variant = FRAMING_TCP,
};

const Driver driver_modbus_ascii = {
    MODBUS_DRIVER,      .name = "modbus-ascii", .flags = DRIVER_ANONYMOUS, .variant = FRAMING_ASCII,
    .first_address = 1,
};
