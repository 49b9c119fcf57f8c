// SZ06 and SZ07 nodes, in both codings.
#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/bytes.h"
#include "base/text.h"
#include "sim/sim.h"

enum { PORTS = 12, OFF = 0xFF, OUTPUT = 4 };

// With the values of the manual's examples, but for the times. `format` is the ASCII form.
static const struct Parameter {
    unsigned code;
    const char *name;
    unsigned bytes;
    char format; // x: hex, d: decimal
    int digits;
    int64_t initial;
} parameters[] = {
    {0x01, "device_info", 5, 'x', 7, 0x010A043500},
    {0x02, "address", 4, 'x', 8, -1},
    {0x03, "channel", 1, 'x', 1, 15},
    {0x04, "tx_power", 1, 'x', 1, 3},
    {0x05, "network_id", 2, 'x', 4, 0xFFFF},
    {0x06, "network_type", 1, 'x', 1, 2},
    {0x07, "node_type", 1, 'x', 1, 2},
    {0x08, "send_mode", 1, 'x', 1, 3},
    {0x09, "fixed_target", 4, 'x', 8, 0},
    {0x10, "baud", 1, 'x', 1, 4},
    {0x11, "parity", 1, 'x', 1, 1},
    {0x12, "data_bits", 1, 'x', 1, 8},
    {0x13, "stop_bits", 1, 'x', 1, 1},
    {0x14, "encoding", 1, 'x', 1, 2},
    {0x15, "source_address", 1, 'x', 1, 1},
    {0x16, "sleep_control", 1, 'x', 1, 1},
    {0x17, "low_power_mode", 1, 'x', 1, 3},
    {0x18, "work_time", 1, 'd', 3, 255},
    {0x19, "sleep_time", 2, 'd', 5, 0},
    {0x20, "report_interval", 2, 'd', 5, 0},
    {0x21, "supply_voltage", 1, 'x', 2, 0x33},
    {0x22, "signal_strength", 1, 'x', 2, 0x50},
};

static bool is_ascii(const SimDevice *node)
{
    return node->protocol == &sim_sz06_ascii;
}

void sim_sz06_init(SimDevice *node)
{
    for (const struct Parameter *each = parameters; each < parameters + COUNT_OF(parameters);
         each++) {
        int64_t initial = each->initial < 0                      ? node->address
                          : each->code == 0x14 && is_ascii(node) ? 1
                                                                 : each->initial;
        *sim_field(node, "saved_%s", each->name) = *sim_field(node, "%s", each->name) = initial;
    }
    for (int port = 0; port < PORTS; port++) {
        sim_field(node, "io%d", port);
        *sim_field(node, "io%d_function", port) = OFF;
    }
    sim_field(node, "broken");
}

void sim_sz06_power_cycle(SimDevice *node)
{
    for (const struct Parameter *each = parameters; each < parameters + COUNT_OF(parameters);
         each++)
        *sim_field(node, "%s", each->name) = *sim_field(node, "saved_%s", each->name);
}

static void add_binary(Buffer *out, size_t bytes, int64_t number)
{
    uint8_t packed[8];
    put_be(packed, bytes, (uint64_t)number);
    buffer_append(out, packed, bytes);
}

// Frees `body`. In ASCII, types 13 and 21 count their CR LF, and type 11 does not.
static void emit(SimDevice *node, unsigned type, Buffer *body, Buffer *out)
{
    if (is_ascii(node)) {
        bool counted = (type == 0x13 || type == 0x21) && body->length;
        buffer_printf(out, "%02X%02zu%08" PRIX64, type, 12 + body->length + (counted ? 2 : 0),
                      node->address);
    } else {
        add_binary(out, 1, type);
        add_binary(out, 1, (int64_t)(6 + body->length));
        add_binary(out, 4, node->address);
    }
    buffer_append(out, body->data, body->length);
    if (is_ascii(node) && type != 0x01)
        buffer_add(out, "\r\n");
    buffer_free(body);
}

static void add_port_value(const SimDevice *node, int function, int value, Buffer *body)
{
    int size = abs(value), whole = size / 100;
    if (is_ascii(node) && function <= OUTPUT)
        buffer_printf(body, "%d", value != 0);
    else if (is_ascii(node) && function >= 9)
        buffer_printf(body, "%c%03d.%d", value < 0 ? '-' : '+', whole, size / 10 % 10);
    else if (is_ascii(node))
        buffer_printf(body, "%0*d.%02d",
                      function == 5   ? 2
                      : function == 6 ? 3
                                      : 1,
                      whole, size % 100);
    else if (function <= OUTPUT)
        add_binary(body, 2, value ? 0x0101 : 0);
    else if (function >= 9)
        add_binary(body, 3, (value >= 0) << 16 | whole << 8 | size / 10 % 10);
    else
        add_binary(body, 2, whole << 8 | size % 100);
}

static void send_io(SimDevice *node, uint64_t wanted, Buffer *out)
{
    Buffer body = {0};
    for (int port = 0; port < PORTS; port++) {
        int function = (int)*sim_field(node, "io%d_function", port);
        if (function == OFF || (wanted != OFF && wanted != (uint64_t)function))
            continue;
        if (is_ascii(node))
            buffer_printf(&body, " %X%02X", port, function);
        else
            add_binary(&body, 2, port << 8 | function);
        add_port_value(node, function, (int)*sim_field(node, "io%d", port), &body);
        port += function == 0x0A; // a PT100 takes the next port too
    }
    emit(node, 0x11, &body, out);
}

static void send_functions(SimDevice *node, Buffer *out)
{
    Buffer body = {0};
    for (int port = 0; port < PORTS; port++) {
        int function = (int)*sim_field(node, "io%d_function", port);
        if (is_ascii(node))
            buffer_printf(&body, "%X%02X", port, function);
        else
            add_binary(&body, 2, port << 8 | function);
    }
    emit(node, 0x13, &body, out);
}

typedef struct {
    const SimDevice *node;
    const uint8_t *at, *end;
} Cursor;

static uint64_t take(Cursor *cursor, size_t bytes, size_t digits, int base)
{
    char text[16];
    size_t size = MIN(is_ascii(cursor->node) ? digits : bytes, (size_t)(cursor->end - cursor->at));
    const uint8_t *field = cursor->at;
    cursor->at += size;
    snprintf(text, sizeof text, "%.*s", (int)size, (const char *)field);
    return is_ascii(cursor->node) ? strtoull(text, NULL, base) : get_be(field, size);
}

static void serve_parameter(SimDevice *node, Cursor *request, bool write, Buffer *out)
{
    Buffer body = {0};
    bool permanent = write && take(request, 1, 1, 16);
    uint64_t code = take(request, 1, 2, 16);
    const struct Parameter *found = parameters;
    while (found < parameters + COUNT_OF(parameters) && found->code != code)
        found++;
    if (code == 0)
        emit(node, 0x21, &body, out);
    if (found == parameters + COUNT_OF(parameters))
        return;
    int64_t *field = sim_field(node, "%s", found->name);
    if (write && sim_device_takes_write(node)) {
        *field = (int64_t)take(request, found->bytes, (size_t)found->digits,
                               found->format == 'x' ? 16 : 10);
        if (permanent)
            *sim_field(node, "saved_%s", found->name) = *field;
    }
    if (!is_ascii(node)) {
        add_binary(&body, 1, found->code);
        add_binary(&body, found->bytes, *field);
    } else if (code == 0x01) {
        buffer_add(&body, "014043500");
    } else {
        buffer_printf(&body, found->format == 'x' ? "%02X%0*" PRIX64 : "%02X%0*" PRId64,
                      found->code, found->digits, *field);
    }
    emit(node, 0x21, &body, out);
}

static void change_ports(SimDevice *node, Cursor *request, bool define)
{
    bool applied = sim_device_takes_write(node);
    if (define && node->model == MODEL_SZ06)
        *sim_field(node, "broken") = 1;
    while (applied && request->at < request->end) {
        int port = (int)(take(request, 1, 1, 16) % PORTS);
        int64_t value = (int64_t)take(request, 1, define ? 2 : 1, 16),
                *function = sim_field(node, "io%d_function", port);
        if (define)
            *function = value;
        else if (*function == OUTPUT)
            *sim_field(node, "io%d", port) = value;
    }
}

void sim_sz06_wrap(SimDevice *node, const Buffer *data, Buffer *frame)
{
    Buffer body = {0};
    bool framed = *sim_field(node, "source_address") == 1;
    buffer_append(framed ? &body : frame, data->data, data->length);
    if (framed)
        emit(node, 0x01, &body, frame);
}

static void serve(SimDevice *node, const uint8_t *bytes, size_t size, Buffer *out)
{
    Cursor request = {node, bytes, bytes + size};
    Buffer inner = {0};
    uint64_t type = take(&request, 1, 2, 16);
    take(&request, 1, 2, 10);
    uint64_t address = take(&request, 4, 8, 16);
    if ((address != (uint64_t)node->address && address != UINT32_MAX) || !sim_device_hears(node))
        return;
    if (type == 0x01)
        sim_devices_serve(node->line, node, request.at, (size_t)(request.end - request.at), &inner);
    if (inner.length)
        sim_sz06_wrap(node, &inner, out);
    buffer_free(&inner);
    if (type == 0x14 || type == 0x15)
        change_ports(node, &request, type == 0x14);
    if (type == 0x10 || type == 0x15)
        send_io(node, type == 0x10 ? take(&request, 1, 2, 16) : OFF, out);
    if (type == 0x12)
        send_functions(node, out);
    if (type == 0x20 || type == 0x22)
        serve_parameter(node, &request, type == 0x22, out);
}

static void report(SimDevice *node, unsigned attempt, Buffer *out)
{
    (void)attempt;
    send_io(node, OFF, out);
}

static size_t checked_length(uint64_t type, size_t length, size_t header, size_t size)
{
    static const uint8_t commands[] = {0x01, 0x10, 0x12, 0x14, 0x15, 0x20, 0x22};
    // Modbus unit 1 begins like serial data; its function numbers are too short a length.
    return memchr(commands, (int)type, sizeof commands) && length >= header + (type != 0x12) &&
                   length <= size
               ? length
               : 0;
}

static size_t binary_length(const uint8_t *bytes, size_t size)
{
    return size >= 6 ? checked_length(bytes[0], bytes[1], 6, size) : 0;
}

static size_t ascii_length(const uint8_t *bytes, size_t size)
{
    uint64_t type, address;
    if (size < 12 || !parse_hex((const char *)bytes, 2, &type) || !isdigit(bytes[2]) ||
        !isdigit(bytes[3]) || !parse_hex((const char *)bytes + 4, 8, &address))
        return 0;
    return checked_length(type, (size_t)(bytes[2] - '0') * 10 + (size_t)(bytes[3] - '0'), 12, size);
}

const SimProtocol sim_sz06_hex = {"sz06-hex", binary_length, serve, report};
const SimProtocol sim_sz06_ascii = {"sz06-ascii", ascii_length, serve, report};
