// The devices' side of each protocol, written from the manuals and not with the product's codecs.
#include <stdio.h>
#include <string.h>

#include "base/bytes.h"
#include "base/text.h"
#include "simulation.h"

static void add(Packet *packet, size_t size, uint64_t number)
{
    put_be(packet->bytes + packet->size, size, number);
    packet->size += size;
}

static void add_zeros(Packet *packet, size_t size)
{
    while (size--)
        add(packet, 1, 0);
}

static Packet sunpn_frame(const FieldDevice *device, uint8_t command, unsigned retry, uint8_t index,
                          const Packet *data)
{
    Packet frame = {0};
    unsigned sum = 0;
    add(&frame, 3, 0x2A0002);
    add(&frame, 2, device->address);
    add(&frame, 1, device->kind == MONITOR ? 0x0A : 0x03);
    add(&frame, 1, command);
    add(&frame, 1, retry);
    add(&frame, 1, data->size + 1);
    add(&frame, 1, index);
    for (size_t i = 0; i < data->size; i++)
        add(&frame, 1, data->bytes[i]);
    for (size_t i = 0; i < frame.size; i++)
        sum += frame.bytes[i];
    add(&frame, 1, sum);
    return frame;
}

static Packet straps_of(const FieldDevice *device)
{
    return (Packet){.size = 6, .bytes = {device->alarm, 0, 0, device->loose}};
}

Packet device_report(const FieldDevice *device)
{
    Packet straps = straps_of(device);
    return sunpn_frame(device, 'r', device->report_retry, 1, &straps);
}

static void serve_sunpn(FieldDevice *device, const uint8_t *request, Packet *reply)
{
    uint8_t command = request[6], index = request[9];
    Packet data = {0};
    if (command == 'r') {
        device->report_at = NEVER;
        return;
    }
    if (command == 'R') {
        data = straps_of(device);
    } else if (device->unusual && (index == 9 || index == 17)) {
        return;
    } else if (command == 'o' || (command == 'q' && index == 12)) {
        take_held_write(device, command == 'o',
                        (unsigned)get_be(request + 10, command == 'o' ? 1 : 2));
    } else if (command == 'O' && (index == 1 || index == 9)) {
        add(&data, 1, device->tower);
        add_zeros(&data, index == 9 ? 7 : 0);
    } else if (command < 'a' && index < 9) {
        add(&data, command == 'Q' ? 4 : 1, command == 'Q' && index == 1 ? shown_count(device) : 0);
    } else if (command == 'Q' && index == 9) {
        add(&data, 4, shown_count(device));
        add_zeros(&data, 28);
    } else if (command == 'Q') {
        add(&data, 2, index == 12 ? device->limit : device->setting);
        add(&data, 4, 0x01020304); // its neighbours in the frame
    } else if (command == 'q') {
        REQUIRE(index == 1 || get_be(request + 12, 4) == 0x01020304, "%s lost a setting",
                device->name);
        take_write(device, index == 1, (uint32_t)get_be(request + 10, index == 1 ? 4 : 2));
    } else {
        add_zeros(&data, 16);
    }
    *reply = sunpn_frame(device, command, 0, index, &data);
}

static void add_crc(Packet *packet, size_t from)
{
    unsigned crc = 0xFFFF;
    for (size_t bit = 8 * from; bit < 8 * packet->size; bit++)
        crc = crc >> 1 ^ ((crc ^ packet->bytes[bit / 8] >> bit % 8) & 1 ? 0xA001 : 0);
    add(packet, 1, crc);
    add(packet, 1, crc >> 8);
}

unsigned mark_of(const FieldDevice *device, unsigned which)
{
    return 10000 + device->address * 100U + which;
}

// From the unit on.
static void serve_modbus(FieldDevice *device, const uint8_t *request, Packet *reply)
{
    uint8_t function = request[1];
    unsigned first = get_be16(request + 2), count = get_be16(request + 4);
    add(reply, 1, device->address);
    if (sim.now < device->busy_until) {
        add(reply, 2, (function | 0x80U) << 8 | 6);
    } else if (function == 3) {
        uint32_t shown = first == 10 ? shown_count(device) : device->count;
        const unsigned registers[2][4] = {
            {shown >> 16, shown & 0xFFFF, device->setting, mark_of(device, 0)},
            {device->alarm, mark_of(device, 1), mark_of(device, 2), mark_of(device, 3)}};
        add(reply, 2, 0x0300 | 2 * count);
        for (unsigned at = first; at < first + count; at++)
            add(reply, 2,
                at == 230   ? 0xFFFF
                : at == 250 ? device->limit
                : at == 240 ? 0x8000 | mark_of(device, 4)
                            : registers[at >= 200][at % 10]);
    } else if (first == 250) {
        take_held_write(device, false, count);
        add(reply, 5, get_be(request + 1, 5));
    } else {
        take_write(device, first == 10, first == 10 ? (uint32_t)get_be(request + 7, 4) : count);
        if (device->applying && chance(2))
            add(reply, 2, (function | 0x80U) << 8 | 5);
        else
            add(reply, 5, get_be(request + 1, 5));
    }
}

Packet other_masters_exchange(const FieldDevice *device)
{
    Packet both = {0};
    add(&both, 2, (unsigned)device->address << 8 | 3);
    // The first begins like the reply. None is a register that we read, whose value is known.
    add(&both, 2, chance(2) ? 0x0800 : 0x0400 + chance(0x10000 - 0x0400));
    add(&both, 2, 4);
    add_crc(&both, 0);
    add(&both, 3, (unsigned)device->address << 16 | 0x0308);
    add(&both, 8, UINT64_C(0x0666066606660666));
    add_crc(&both, 8);
    return both;
}

static void serve_node_in_hex(FieldDevice *device, const uint8_t *request, Packet *reply)
{
    if (request[0] == 0x22)
        take_write(device, false, get_be16(request + 8));
    add(reply, 2, request[0] == 0x10 ? 0x110A : 0x2109);
    add(reply, 4, device->address);
    if (request[0] == 0x10)
        add(reply, 4, device->alarm ? 0x01000101 : 0x01000000);
    else
        add(reply, 3, 0x200000U | device->setting);
}

static void serve_node_in_ascii(FieldDevice *device, const char *request, Packet *reply)
{
    char *text = (char *)reply->bytes;
    if (request[1] == '2')
        take_write(device, false, (uint32_t)strtoul(request + 15, NULL, 10));
    if (*request == '1')
        snprintf(text, sizeof reply->bytes, "1117%08X 100%d\r\n", device->address, device->alarm);
    else
        snprintf(text, sizeof reply->bytes, "2121%08X20%05u\r\n", device->address, device->setting);
    reply->size = strlen(text);
}

static bool is_addressed(const FieldDevice *device, const Packet *request)
{
    const uint8_t *bytes = request->bytes;
    uint64_t address;
    switch (device->kind) {
    case PLC_RTU:
        return bytes[0] == device->address && request->size >= 8 && bytes[2] == 0;
    case PLC_TCP:
        return bytes[6] == device->address;
    case NODE_HEX:
        return (bytes[0] == 0x10 || (bytes[0] | 2) == 0x22) &&
               get_be(bytes + 2, 4) == device->address;
    case NODE_ASCII:
        return parse_hex((const char *)bytes + 4, 8, &address) && address == device->address;
    default:
        return bytes[0] == 0x3A && get_be16(bytes + 1) == device->address;
    }
}

bool device_serve(FieldDevice *device, const Packet *request, Packet *reply)
{
    if (!is_addressed(device, request))
        return false;
    if (sim.now < device->dead_until)
        return true;
    if (device->kind == PLC_RTU) {
        serve_modbus(device, request->bytes, reply);
        add_crc(reply, 0);
    } else if (device->kind == PLC_TCP) {
        add(reply, 6, get_be(request->bytes, 4) << 16);
        serve_modbus(device, request->bytes + 6, reply);
        reply->bytes[5] = (uint8_t)(reply->size - 6);
    } else if (device->kind == NODE_HEX) {
        serve_node_in_hex(device, request->bytes, reply);
    } else if (device->kind == NODE_ASCII) {
        serve_node_in_ascii(device, (const char *)request->bytes, reply);
    } else {
        serve_sunpn(device, request->bytes, reply);
    }
    return true;
}
