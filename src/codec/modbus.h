// Modbus RTU, TCP and ASCII framing for a client: functions 1-6, 15 and 16, and exceptions.
// libmodbus cannot frame for us: it blocks, has no RTU over TCP and cannot share a line.
#pragma once

#include <modbus.h>

#include "codec/frame.h"

enum {
    MODBUS_EXCEPTION_FLAG = 0x80,
    MODBUS_CRC_SIZE = 2,
    MODBUS_READ_REQUEST_SIZE = 8, // in RTU
    MODBUS_MBAP_SIZE = 6,         // up to the unit
};

typedef enum { FRAMING_RTU, FRAMING_TCP, FRAMING_ASCII } ModbusFraming;

typedef struct {
    uint16_t transaction; // TCP only
    uint8_t unit, function;
    uint16_t address, count;
    const uint8_t *values; // for writes: two bytes a register, or one a coil
    bool any_transaction;  // will do in the reply
} ModbusRequest;

typedef struct {
    uint16_t transaction;
    uint8_t unit, function; // with MODBUS_EXCEPTION_FLAG, `body` is the code
    const uint8_t *body;    // what follows the function
    size_t body_size;
    size_t length; // of the whole frame; 0 until the header has arrived
    uint8_t unhexed[MODBUS_RTU_MAX_ADU_LENGTH]; // ASCII: where `body` is
} ModbusReply;

bool modbus_function_known(uint8_t function);
bool modbus_function_reads(uint8_t function);
bool modbus_function_on_bits(uint8_t function);
uint16_t modbus_crc(const uint8_t *bytes, size_t size);
size_t modbus_encode(ModbusFraming framing, const ModbusRequest *request, uint8_t out[FRAME_MAX]);
// The length of the normal reply.
size_t modbus_reply_length(ModbusFraming framing, const ModbusRequest *request);
Scan modbus_scan_reply(ModbusFraming framing, const uint8_t *bytes, size_t size,
                       ModbusReply *reply);
// TCP: as modbus_scan_reply, for the answer to this request alone, and through any slip in its
// header that leaves the answer certain.
Scan modbus_scan_answer(const ModbusRequest *request, const uint8_t *bytes, size_t size,
                        ModbusReply *reply);
bool modbus_is_read_request(const uint8_t bytes[MODBUS_READ_REQUEST_SIZE]);
// Whether the reply's header fits the request. With `whole`, a write's echo is compared too.
bool modbus_answers(ModbusFraming framing, const ModbusRequest *request, const ModbusReply *reply,
                    bool whole);
// Unpacks a read's reply: two bytes a register, or one a bit. Returns the size.
size_t modbus_unpack(const ModbusRequest *request, const ModbusReply *reply, uint8_t *values);
const char *modbus_exception_text(uint8_t code);
