// Where a Modbus point lives, and when and how it is read and written.
#include <string.h>

#include "base/text.h"
#include "codec/modbus.h"
#include "config/reader.h"

typedef struct {
    const char *key;
    char reference_digit;
    uint8_t read, write_one, write_many, flags;
} Area;

static const Area areas[] = {
    {"holding", '4', MODBUS_FC_READ_HOLDING_REGISTERS, MODBUS_FC_WRITE_SINGLE_REGISTER,
     MODBUS_FC_WRITE_MULTIPLE_REGISTERS, BLOCK_REGISTERS},
    {"input", '3', MODBUS_FC_READ_INPUT_REGISTERS, 0, 0, BLOCK_REGISTERS},
    {"coil", '0', MODBUS_FC_READ_COILS, MODBUS_FC_WRITE_SINGLE_COIL, MODBUS_FC_WRITE_MULTIPLE_COILS,
     BLOCK_BITS},
    {"discrete", '1', MODBUS_FC_READ_DISCRETE_INPUTS, 0, 0, BLOCK_BITS},
};

// 40001 and 400001 are holding register 0. With fewer than five digits it is a coil.
static const Area *read_reference(Reader *reader, const Node *node, unsigned *address)
{
    const char *text = as_text(reader, node, "ref");
    size_t length = strlen(text);
    uint64_t number = 0;
    bool good = length <= 6 && strspn(text, "0123456789") == length &&
                parse_unsigned(text + (length >= 5), &number) && number >= 1 &&
                number <= UINT16_MAX + 1;
    *address = (unsigned)(good ? number - 1 : 0);
    for (size_t i = 0; good && i < COUNT_OF(areas); i++)
        if (areas[i].reference_digit == (length >= 5 ? *text : '0'))
            return &areas[i];
    reader_fail(
        reader, node,
        "\"ref\" must be a reference such as 00001, 10001, 30001, 40001 or 400001, not \"%.40s\"",
        text);
    return areas;
}

static const Area *read_location(Reader *reader, const PointEntry *entry, unsigned *address)
{
    // A device that moves a point of its map gives the whole location.
    for (size_t level = 0; level < COUNT_OF(entry->nodes); level++) {
        const Node *node = entry->nodes[level], *reference = member(node, "ref");
        const Area *area = reference ? read_reference(reader, reference, address) : NULL;
        for (size_t i = 0; i < COUNT_OF(areas); i++) {
            if (!member(node, areas[i].key))
                continue;
            if (area)
                reader_fail(reader, member(node, areas[i].key),
                            "a point takes only one of holding, input, coil, discrete and ref");
            area = &areas[i];
            *address = read_count(reader, node, area->key, 0, UINT16_MAX, 0);
        }
        if (area)
            return area;
    }
    reader_fail(reader, entry->key,
                "the point \"%.80s\" needs one of holding, input, coil, discrete and ref",
                entry->key->text);
    return areas;
}

static Place place_at(Reader *reader, const Node *at, const Point *point, Block block,
                      unsigned address)
{
    if (address + (point->size + 1U) / 2 > UINT16_MAX + 1U)
        reader_fail(reader, at,
                    "\"%.80s\" begins at register %u and would run past the last one, 65535",
                    point->name, address);
    block.index = (uint16_t)address;
    block.size = point->size;
    return (Place){block};
}

static void read_period(Reader *reader, const PointEntry *entry, Point *point)
{
    if (!point_option(entry, "poll"))
        return;
    point->period = read_duration(reader, holder(entry, "poll"), "poll", 0, NEVER, NEVER);
    point->flags |= POINT_OWN_PERIOD;
    if (point->period == NEVER)
        point->flags &= ~(unsigned)POINT_POLLED;
}

// It is written as the point's own address is: as a reference, or as on the wire.
static unsigned read_write_address(Reader *reader, const PointEntry *entry, const Area *area)
{
    const Node *map = holder(entry, "write_to"), *node = member(map, "write_to");
    unsigned address;
    if (!member(map, "ref") &&
        (member(map, "holding") || member(map, "coil") || !point_option(entry, "ref")))
        return read_count(reader, map, "write_to", 0, UINT16_MAX, 0);
    if (read_reference(reader, node, &address) != area)
        reader_fail(reader, node, "beside \"ref\", \"write_to\" is a reference too, such as %c0001",
                    area->reference_digit);
    return address;
}

static void read_writing(Reader *reader, const PointEntry *entry, const Node *device,
                         const Area *area, Point *point)
{
    const Node *elsewhere = point_option(entry, "write_to");
    bool verify = read_bool(reader, holder(entry, "verify"), "verify", true);
    bool several = read_bool(reader, holder(entry, "write_multiple"), "write_multiple",
                             read_bool(reader, device, "write_multiple", false)) ||
                   point->size > 2;
    if (!point_option(entry, "writable") && (elsewhere || !verify))
        reader_fail(reader, elsewhere ? elsewhere : point_option(entry, "verify"),
                    "\"%s\" is about writing, and needs \"writable: true\"",
                    elsewhere ? "write_to" : "verify");
    if (!read_bool(reader, holder(entry, "writable"), "writable", false))
        return;
    if (!area->write_one && !elsewhere)
        reader_fail(reader, point_option(entry, "writable"),
                    "only holding registers and coils can be writable");
    area -= !area->write_one; // to the table of its kind that can be written
    point->write =
        place_at(reader, entry->key, point,
                 (Block){several ? area->write_many : area->write_one, .flags = area->flags},
                 elsewhere ? read_write_address(reader, entry, area) : point->read.block.index);
    point->flags |= verify ? 0U : POINT_UNVERIFIED;
}

static void make_write_only(Reader *reader, const PointEntry *entry, Point *point)
{
    static const char *const for_reading[] = {"bit", "bits", "write_to", "invalid", "deadband"};
    if (!point_is_writable(point))
        reader_fail(reader, point_option(entry, "readable"),
                    "a point with \"readable: false\" needs \"writable: true\"");
    for (size_t i = 0; i < COUNT_OF(for_reading); i++)
        if (point_option(entry, for_reading[i]))
            reader_fail(reader, point_option(entry, for_reading[i]),
                        "\"%s\" needs a point that can be read, and this has \"readable: false\"",
                        for_reading[i]);
    if (point->flags & POINT_OWN_PERIOD && point->period != NEVER)
        reader_fail(reader, point_option(entry, "poll"),
                    "a point with \"readable: false\" cannot be polled");
    point->read = (Place){0};
    point->flags &= ~(unsigned)POINT_POLLED;
}

void read_modbus_point(Reader *reader, const PointEntry *entry, const Node *device, Point *point)
{
    unsigned address = 0;
    const Area *area = read_location(reader, entry, &address);
    point->flags = POINT_POLLED | POINT_USER;
    read_modbus_coding(reader, entry, device, area->flags == BLOCK_BITS, point);
    point->read =
        place_at(reader, entry->key, point, (Block){area->read, .flags = area->flags}, address);
    read_period(reader, entry, point);
    read_writing(reader, entry, device, area, point);
    if (!read_bool(reader, holder(entry, "readable"), "readable", true))
        make_write_only(reader, entry, point);
}
