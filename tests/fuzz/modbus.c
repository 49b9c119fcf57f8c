#include "codec/modbus.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (ModbusFraming framing = FRAMING_RTU; framing <= FRAMING_TCP; framing++) {
        ModbusReply reply;
        uint8_t values[MODBUS_MAX_PDU_LENGTH * 8];
        if (modbus_scan_reply(framing, data, size, &reply) != SCAN_FRAME)
            continue;
        assert(reply.length <= size && reply.length <= FRAME_MAX);
        size_t count = modbus_function_on_bits(reply.function) ? (reply.body_size - 1) * 8
                                                               : (reply.body_size - 1) / 2;
        ModbusRequest request = {reply.transaction, reply.unit, reply.function & 0x7F, 0,
                                 (uint16_t)count,   data};
        if (modbus_answers(framing, &request, &reply, true) &&
            modbus_function_reads(reply.function))
            modbus_unpack(&request, &reply, values);
        assert(modbus_exception_text(reply.body[0]));
    }
    ModbusRequest open = {1, 1, MODBUS_FC_READ_HOLDING_REGISTERS, 0, 1, NULL, size % 2};
    ModbusReply answer;
    if (modbus_scan_answer(&open, data, size, &answer) == SCAN_FRAME)
        assert(answer.length <= size && answer.body + answer.body_size <= data + size);
    return 0;
}
