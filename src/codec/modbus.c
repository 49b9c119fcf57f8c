#include "codec/modbus.h"

#include <string.h>

#include "base/bytes.h"
#include "codec/modbus_ascii.h"

enum { LONGEST_PADDING = 8 };

bool modbus_function_reads(uint8_t function)
{
    return function >= MODBUS_FC_READ_COILS && function <= MODBUS_FC_READ_INPUT_REGISTERS;
}

static bool writes_many(uint8_t function)
{
    return function == MODBUS_FC_WRITE_MULTIPLE_COILS ||
           function == MODBUS_FC_WRITE_MULTIPLE_REGISTERS;
}

bool modbus_function_known(uint8_t function)
{
    return (function >= MODBUS_FC_READ_COILS && function <= MODBUS_FC_WRITE_SINGLE_REGISTER) ||
           writes_many(function);
}

bool modbus_function_on_bits(uint8_t function)
{
    return function == MODBUS_FC_READ_COILS || function == MODBUS_FC_READ_DISCRETE_INPUTS ||
           function == MODBUS_FC_WRITE_SINGLE_COIL || function == MODBUS_FC_WRITE_MULTIPLE_COILS;
}

uint16_t modbus_crc(const uint8_t *bytes, size_t size)
{
    unsigned crc = 0xFFFF;
    for (size_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1) * 0xA001;
    }
    return (uint16_t)crc;
}

static size_t packed_size(const ModbusRequest *request)
{
    return modbus_function_on_bits(request->function) ? (request->count + 7U) / 8
                                                      : request->count * 2U;
}

// The word after the address: a single write's value, or else the count.
static uint16_t second_word(const ModbusRequest *request)
{
    if (request->function == MODBUS_FC_WRITE_SINGLE_COIL)
        return request->values[0] ? 0xFF00 : 0;
    return request->function == MODBUS_FC_WRITE_SINGLE_REGISTER ? get_be16(request->values)
                                                                : request->count;
}

size_t modbus_encode(ModbusFraming framing, const ModbusRequest *request, uint8_t out[FRAME_MAX])
{
    uint8_t *unit = out + (framing == FRAMING_TCP ? MODBUS_MBAP_SIZE : 0);
    unit[0] = request->unit;
    unit[1] = request->function;
    put_be(unit + 2, 2, request->address);
    put_be(unit + 4, 2, second_word(request));
    size_t size = 6;
    if (writes_many(request->function)) {
        size_t packed = packed_size(request);
        unit[size++] = (uint8_t)packed;
        if (modbus_function_on_bits(request->function)) {
            memset(unit + size, 0, packed);
            for (size_t i = 0; i < request->count; i++)
                unit[size + i / 8] |= (uint8_t)((request->values[i] != 0) << i % 8);
        } else {
            memcpy(unit + size, request->values, packed);
        }
        size += packed;
    }
    if (framing == FRAMING_TCP) {
        put_be(out, 2, request->transaction);
        put_be(out + 2, 2, 0);
        put_be(out + 4, 2, size);
        return MODBUS_MBAP_SIZE + size;
    }
    if (framing == FRAMING_ASCII) {
        uint8_t bytes[BINARY_FRAME_MAX];
        return ascii_wrap(memcpy(bytes, out, size), size, out);
    }
    uint16_t crc = modbus_crc(out, size);
    out[size] = (uint8_t)crc;
    out[size + 1] = (uint8_t)(crc >> 8);
    return size + MODBUS_CRC_SIZE;
}

static size_t framed_length(ModbusFraming framing, size_t body_size)
{
    if (framing == FRAMING_ASCII)
        return ascii_frame_length(2 + body_size);
    return 2 + body_size + (framing == FRAMING_TCP ? MODBUS_MBAP_SIZE : MODBUS_CRC_SIZE);
}

static size_t normal_body_size(const ModbusRequest *request)
{
    return modbus_function_reads(request->function) ? 1 + packed_size(request) : 4;
}

size_t modbus_reply_length(ModbusFraming framing, const ModbusRequest *request)
{
    return framed_length(framing, normal_body_size(request));
}

static void take_header(ModbusFraming framing, const uint8_t *unit, size_t body_size,
                        ModbusReply *reply)
{
    reply->transaction = framing == FRAMING_TCP ? get_be16(unit - MODBUS_MBAP_SIZE) : 0;
    reply->unit = unit[0];
    reply->function = unit[1];
    reply->body = unit + 2;
    reply->body_size = body_size;
    reply->length = framed_length(framing, body_size);
}

// From the first three bytes of a reply; 0 if they are not those of one.
static size_t body_size_of(const uint8_t *unit)
{
    bool exception = unit[1] & MODBUS_EXCEPTION_FLAG, reads = modbus_function_reads(unit[1]);
    size_t size = exception ? 1 : reads ? 1U + unit[2] : 4;
    // Half a register is no reply, and may be the start of another master's request.
    bool odd = reads && !modbus_function_on_bits(unit[1]) && unit[2] % 2;
    return modbus_function_known(unit[1] & 0x7F) && size < MODBUS_MAX_PDU_LENGTH && !odd ? size : 0;
}

static Scan scan_ascii(const uint8_t *text, size_t size, ModbusReply *reply)
{
    size_t count, length;
    Scan result = ascii_unwrap(text, size, reply->unhexed, &count, &length);
    size_t body_size = count >= 3 ? body_size_of(reply->unhexed) : 0;
    if (!body_size || count > 3 + body_size)
        return result == SCAN_NEED_MORE && count < 3 ? result : SCAN_NOT_MINE;
    take_header(FRAMING_ASCII, reply->unhexed, body_size, reply);
    if (result != SCAN_FRAME)
        return result;
    reply->length = length;
    return count == 3 + body_size ? SCAN_FRAME : SCAN_DAMAGED;
}

Scan modbus_scan_reply(ModbusFraming framing, const uint8_t *bytes, size_t size, ModbusReply *reply)
{
    size_t before = framing == FRAMING_TCP ? MODBUS_MBAP_SIZE : 0;
    memset(reply, 0, offsetof(ModbusReply, unhexed));
    if (framing == FRAMING_ASCII)
        return scan_ascii(bytes, size, reply);
    if (size < before + 3)
        return SCAN_NEED_MORE;
    size_t body_size = body_size_of(bytes + before);
    if (!body_size || (framing == FRAMING_TCP &&
                       (get_be16(bytes + 2) != 0 || get_be16(bytes + 4) != 2 + body_size)))
        return SCAN_NOT_MINE;
    take_header(framing, bytes + before, body_size, reply);
    if (size < reply->length)
        return SCAN_NEED_MORE;
    // A frame that ends in its own CRC has a CRC of zero.
    return framing == FRAMING_TCP || modbus_crc(bytes, reply->length) == 0 ? SCAN_FRAME
                                                                           : SCAN_DAMAGED;
}

// 0 and 255 are the server itself, and no device behind it.
static bool may_be_same_unit(uint8_t asked, uint8_t given)
{
    return asked == given || asked == 0 || asked == UINT8_MAX || given == 0 || given == UINT8_MAX;
}

Scan modbus_scan_answer(const ModbusRequest *request, const uint8_t *bytes, size_t size,
                        ModbusReply *reply)
{
    const uint8_t *unit = bytes + MODBUS_MBAP_SIZE;
    if (size < MODBUS_MBAP_SIZE + 3 || get_be16(bytes + 2) != 0 ||
        (unit[1] & 0x7F) != request->function)
        return SCAN_NOT_MINE;
    bool ours = request->any_transaction ? unit[0] == request->unit
                                         : get_be16(bytes) == request->transaction &&
                                               may_be_same_unit(request->unit, unit[0]);
    size_t body_size = unit[1] & MODBUS_EXCEPTION_FLAG ? 1 : normal_body_size(request);
    size_t declared = MODBUS_MBAP_SIZE + (size_t)get_be16(bytes + 4);
    // It gives its size twice, and one of them must be right.
    if (!ours ||
        (body_size_of(unit) != body_size && declared != framed_length(FRAMING_TCP, body_size)))
        return SCAN_NOT_MINE;
    take_header(FRAMING_TCP, unit, body_size, reply);
    reply->transaction = request->transaction;
    reply->unit = request->unit;
    if (size < reply->length)
        return SCAN_NEED_MORE;
    if (size == declared && declared - reply->length <= LONGEST_PADDING)
        reply->length = declared;
    return SCAN_FRAME;
}

bool modbus_is_read_request(const uint8_t bytes[MODBUS_READ_REQUEST_SIZE])
{
    size_t packed =
        packed_size(&(ModbusRequest){.function = bytes[1], .count = get_be16(bytes + 4)});
    return modbus_function_reads(bytes[1]) && packed > 0 && packed < MODBUS_MAX_PDU_LENGTH &&
           modbus_crc(bytes, MODBUS_READ_REQUEST_SIZE) == 0;
}

bool modbus_answers(ModbusFraming framing, const ModbusRequest *request, const ModbusReply *reply,
                    bool whole)
{
    if (!reply->length || reply->unit != request->unit ||
        (reply->function & 0x7F) != request->function ||
        (framing == FRAMING_TCP && reply->transaction != request->transaction))
        return false;
    if (reply->function & MODBUS_EXCEPTION_FLAG)
        return true;
    if (modbus_function_reads(request->function))
        return reply->body_size == 1 + packed_size(request);
    return !whole || (get_be16(reply->body) == request->address &&
                      get_be16(reply->body + 2) == second_word(request));
}

size_t modbus_unpack(const ModbusRequest *request, const ModbusReply *reply, uint8_t *values)
{
    if (modbus_function_on_bits(request->function)) {
        modbus_set_bits_from_bytes(values, 0, request->count, reply->body + 1);
        return request->count;
    }
    memcpy(values, reply->body + 1, reply->body_size - 1);
    return reply->body_size - 1;
}

const char *modbus_exception_text(uint8_t code)
{
    // Codes of the SP-JD01C, outside the standard.
    static const char *const vendor[] = {"Wrong start address", "Illegal function",
                                         "Illegal register"};
    if (code >= 0x81 && code <= 0x83)
        return vendor[code - 0x81];
    bool standard = code > 0 && code < MODBUS_EXCEPTION_MAX && code != MODBUS_EXCEPTION_NOT_DEFINED;
    return standard ? modbus_strerror(MODBUS_ENOBASE + code) : "Unknown exception";
}
