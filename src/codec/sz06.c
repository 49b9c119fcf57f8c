#include "codec/sz06.h"

#include <string.h>

#include "base/bytes.h"
#include "base/text.h"

enum { BINARY_HEADER = 6, ASCII_HEADER = 12 };

// How a parameter's value is written: its bytes in binary, its digits and their base in ASCII.
typedef struct {
    unsigned bytes, digits, base;
} ValueForm;

// A form with no bytes is one that the manual does not define.
static ValueForm value_form(uint8_t parameter)
{
    switch (parameter) {
    case 0x02:
    case 0x09:
        return (ValueForm){4, 8, 16};
    case 0x05:
        return (ValueForm){2, 4, 16};
    case 0x18:
        return (ValueForm){1, 3, 10};
    case 0x19:
    case 0x20:
        return (ValueForm){2, 5, 10};
    default:
        if ((parameter >= 0x03 && parameter <= 0x08) || (parameter >= 0x10 && parameter <= 0x17))
            return (ValueForm){1, 1, 16};
        return (ValueForm){0};
    }
}

bool sz06_sent_by_node(uint8_t type)
{
    return type == SZ06_SERIAL_DATA || type == SZ06_IO_DATA || type == SZ06_FUNCTIONS ||
           type == SZ06_PARAMETER;
}

static bool type_known(uint64_t type)
{
    return type == SZ06_SERIAL_DATA || (type >= SZ06_QUERY_IO && type <= SZ06_SET_OUTPUTS) ||
           (type >= SZ06_QUERY_PARAMETER && type <= SZ06_SET_PARAMETER);
}

// Writes one field in either coding, and returns where the next begins.
static uint8_t *put(Sz06Coding coding, uint8_t *at, ValueForm form, uint64_t number)
{
    if (coding == SZ06_BINARY) {
        put_be(at, form.bytes, number);
        return at + form.bytes;
    }
    for (size_t i = form.digits; i > 0; number /= form.base)
        at[--i] = (uint8_t) "0123456789ABCDEF"[number % form.base];
    return at + form.digits;
}

static const ValueForm ONE_DIGIT = {1, 1, 16}, TWO_DIGITS = {1, 2, 16}, LENGTH = {1, 2, 10},
                       ADDRESS = {4, 8, 16};

size_t sz06_encode(Sz06Coding coding, const Sz06Frame *frame, uint8_t out[FRAME_MAX])
{
    uint8_t *length_at = put(coding, out, TWO_DIGITS, frame->type);
    uint8_t *at = put(coding, put(coding, length_at, LENGTH, 0), ADDRESS, frame->address);
    switch (frame->type) {
    case SZ06_SERIAL_DATA:
        memcpy(at, frame->data, frame->size);
        at += frame->size;
        break;
    case SZ06_QUERY_IO:
    case SZ06_QUERY_PARAMETER:
        at = put(coding, at, TWO_DIGITS, frame->selector);
        break;
    case SZ06_SET_PARAMETER:
        at = put(coding, at, ONE_DIGIT, frame->permanent);
        at = put(coding, at, TWO_DIGITS, frame->selector);
        at = put(coding, at, value_form(frame->selector), get_be(frame->data, frame->size));
        break;
    default:
        for (const Sz06Port *port = frame->ports; port < frame->ports + frame->port_count; port++) {
            at = put(coding, at, ONE_DIGIT, port->port);
            at = frame->type == SZ06_SET_OUTPUTS ? put(coding, at, ONE_DIGIT, port->value != 0)
                                                 : put(coding, at, TWO_DIGITS, port->function);
        }
    }
    put(coding, length_at, LENGTH, (uint64_t)(at - out));
    return (size_t)(at - out);
}

// Reads fields in either coding. After the first problem every field reads as 0.
typedef struct {
    Sz06Coding coding;
    const uint8_t *at, *end;
    const char *problem;
} Reader;

static void require(Reader *reader, bool condition, const char *problem)
{
    if (!condition && !reader->problem)
        reader->problem = problem;
}

static size_t remaining(const Reader *reader)
{
    return reader->problem ? 0 : (size_t)(reader->end - reader->at);
}

static uint8_t take_byte(Reader *reader)
{
    require(reader, remaining(reader) > 0, "the body ends in the middle of a field");
    return reader->problem ? 0 : *reader->at++;
}

static uint32_t take(Reader *reader, ValueForm form)
{
    uint32_t number = 0;
    for (size_t i = 0; reader->coding == SZ06_BINARY && i < form.bytes; i++)
        number = number << 8 | take_byte(reader);
    for (size_t i = 0; reader->coding == SZ06_ASCII && i < form.digits; i++) {
        unsigned digit = (unsigned)hex_digit(take_byte(reader));
        require(reader, digit < form.base, "a character is not a digit");
        number = number * form.base + digit;
    }
    return reader->problem ? 0 : number;
}

static size_t count_digits(const Reader *reader, size_t most)
{
    size_t count = 0;
    while (count < MIN(most, remaining(reader)) && reader->at[count] >= '0' &&
           reader->at[count] <= '9')
        count++;
    return count;
}

// "09.99", "+020.9": returns hundredths.
static int32_t take_ascii_analog(Reader *reader, bool temperature)
{
    uint8_t sign = temperature ? take_byte(reader) : '+';
    require(reader, sign == '+' || sign == '-', "a temperature has no sign");
    unsigned digits = (unsigned)count_digits(reader, 3);
    int32_t value = (int32_t)take(reader, (ValueForm){0, digits, 10}) * 100;
    require(reader, digits > 0 && take_byte(reader) == '.', "an analog value has no decimal point");
    digits = temperature && count_digits(reader, 2) < 2 ? 1 : 2;
    value += (int32_t)take(reader, (ValueForm){0, digits, 10}) * (digits == 1 ? 10 : 1);
    return sign == '-' ? -value : value;
}

static int32_t take_binary_analog(Reader *reader, bool temperature)
{
    uint8_t plus = temperature ? take_byte(reader) : 1;
    int32_t whole = take_byte(reader);
    int32_t hundredths = take_byte(reader) * (temperature ? 10 : 1);
    require(reader, plus <= 1, "a temperature's sign is neither 0 nor 1");
    require(reader, hundredths < 100, "a fraction is too large");
    return (whole * 100 + hundredths) * (plus ? 1 : -1);
}

static int32_t take_level(Reader *reader, bool doubled)
{
    uint32_t level = take(reader, ONE_DIGIT);
    require(reader, level <= 1 && (!doubled || take_byte(reader) == level),
            "a level is neither 0 nor 1");
    return (int32_t)level;
}

static void take_port(Reader *reader, uint8_t type, Sz06Port *port)
{
    bool ascii = reader->coding == SZ06_ASCII;
    if (ascii && type == SZ06_IO_DATA)
        require(reader, take_byte(reader) == ' ', "a block does not begin with a space");
    port->port = (uint8_t)take(reader, ONE_DIGIT);
    require(reader, port->port < SZ06_PORTS, "a port is above 11");
    if (type == SZ06_SET_OUTPUTS) {
        port->function = SZ06_OUTPUT;
        port->value = take_level(reader, false);
        return;
    }
    port->function = (uint8_t)take(reader, TWO_DIGITS);
    require(reader,
            port->function <= SZ06_PT100 || (type != SZ06_IO_DATA && port->function == SZ06_ALL),
            "a port function is unknown");
    bool temperature = port->function >= SZ06_DS18B20;
    if (type != SZ06_IO_DATA)
        port->value = 0;
    else if (port->function <= SZ06_OUTPUT)
        port->value = take_level(reader, !ascii);
    else
        port->value = ascii ? take_ascii_analog(reader, temperature)
                            : take_binary_analog(reader, temperature);
}

static void take_ports(Reader *reader, Sz06Frame *frame)
{
    unsigned seen = 0;
    while (remaining(reader)) {
        Sz06Port port;
        take_port(reader, frame->type, &port);
        if (reader->problem)
            return;
        require(reader, !(seen & 1U << port.port), "a port appears twice");
        seen |= 1U << port.port;
        if (!reader->problem)
            frame->ports[frame->port_count++] = port;
    }
}

static void take_undefined_value(Reader *reader, Sz06Frame *frame)
{
    require(reader, remaining(reader) <= 32, "a parameter's value is too long");
    while (remaining(reader)) {
        uint8_t byte = take_byte(reader);
        if (reader->coding == SZ06_ASCII) {
            require(reader, byte >= ' ' && byte <= '~', "a parameter's value is not text");
            frame->data[frame->size++] = byte;
        } else {
            put(SZ06_ASCII, frame->data + frame->size, TWO_DIGITS, byte);
            frame->size += 2;
        }
    }
}

static void take_selector(Reader *reader, Sz06Frame *frame)
{
    uint32_t code = take(reader, TWO_DIGITS);
    if (frame->type == SZ06_QUERY_IO)
        require(reader, code <= SZ06_PT100 || code == SZ06_ALL, "a port function is unknown");
    else
        require(reader, code <= 0x22 && (code & 0x0F) <= 9, "the parameter is unknown");
    frame->selector = (uint8_t)code;
}

static void take_parameter(Reader *reader, Sz06Frame *frame)
{
    take_selector(reader, frame);
    ValueForm form = value_form(frame->selector);
    if (!form.bytes) {
        take_undefined_value(reader, frame);
        return;
    }
    if (form.base == 10 && remaining(reader) > 0)
        form.digits = (unsigned)MIN(form.digits, remaining(reader)); // times need not be padded
    uint64_t value = take(reader, form);
    require(reader, value >> 8 * form.bytes == 0, "a parameter's value is too large");
    frame->size = form.bytes;
    put_be(frame->data, frame->size, value);
}

static void take_body(Reader *reader, Sz06Frame *frame)
{
    switch (frame->type) {
    case SZ06_SERIAL_DATA:
        while (remaining(reader))
            frame->data[frame->size++] = take_byte(reader);
        break;
    case SZ06_QUERY_IO:
    case SZ06_QUERY_PARAMETER:
        take_selector(reader, frame);
        break;
    case SZ06_QUERY_FUNCTIONS:
        break;
    case SZ06_SET_PARAMETER:
        frame->permanent = take_level(reader, false);
        take_parameter(reader, frame);
        break;
    case SZ06_PARAMETER:
        if (remaining(reader)) {
            take_parameter(reader, frame);
        } else { // the answer to a search: the header alone gives the address
            frame->selector = SZ06_PARAMETER_ADDRESS;
            frame->size = 4;
            put_be(frame->data, frame->size, frame->address);
        }
        break;
    default:
        take_ports(reader, frame);
    }
    require(reader, remaining(reader) == 0, "bytes follow the last field");
}

Scan sz06_scan(Sz06Coding coding, const uint8_t *bytes, size_t size, Sz06Frame *frame)
{
    size_t header = coding == SZ06_ASCII ? ASCII_HEADER : BINARY_HEADER;
    frame->length = 0;
    if (coding == SZ06_ASCII ? bytes[0] < '0' || bytes[0] > '2' : !type_known(bytes[0]))
        return SCAN_NOT_MINE;
    if (size < header)
        return SCAN_NEED_MORE;
    Reader reader = {coding, bytes, bytes + header, NULL};
    uint32_t type = take(&reader, TWO_DIGITS);
    size_t length = take(&reader, LENGTH);
    uint32_t address = take(&reader, ADDRESS);
    if (reader.problem || !type_known(type) || length < header)
        return SCAN_NOT_MINE;
    *frame = (Sz06Frame){.type = (uint8_t)type, .address = address, .length = length};
    if (size < length)
        return SCAN_NEED_MORE;
    reader.end = bytes + length;
    // The manual counts CR LF in some lengths and not in others.
    if (coding == SZ06_ASCII && type != SZ06_SERIAL_DATA && length >= header + 2 &&
        memcmp(reader.end - 2, "\r\n", 2) == 0)
        reader.end -= 2;
    take_body(&reader, frame);
    frame->problem = reader.problem;
    return reader.problem ? SCAN_DAMAGED : SCAN_FRAME;
}
