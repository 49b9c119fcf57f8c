#include <stdio.h>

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
                           .values = request->image};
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
    Scan result = modbus_scan_reply(self->variant, bytes, size, &reply);
    if (result == SCAN_NOT_MINE)
        return result;
    bool ours = open && open->station->driver == self;
    ModbusRequest request = ours ? translate(open) : (ModbusRequest){0};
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

const Driver driver_modbus_rtu = {
    .name = "modbus-rtu",
    .family = FAMILY_MODBUS,
    .flags = DRIVER_NEEDS_SILENCE | DRIVER_ANONYMOUS,
    .variant = FRAMING_RTU,
    .first_address = 1,
    .last_address = 247,
    .encode = encode,
    .reply_length = reply_length,
    .scan = scan,
};

const Driver driver_modbus_tcp = {
    .name = "modbus-tcp",
    .family = FAMILY_MODBUS,
    .flags = DRIVER_ALONE,
    .variant = FRAMING_TCP,
    .last_address = 255,
    .encode = encode,
    .reply_length = reply_length,
    .scan = scan,
};
