// Where a Modbus point lives and how it is coded.
#include <string.h>
#include <strings.h>

#include "base/bytes.h"
#include "base/text.h"
#include "codec/modbus.h"
#include "config/reader.h"

enum { MAX_LABELS = 1000 };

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

static void read_register_type(Reader *reader, const PointEntry *entry, Point *point)
{
    static const char *const names[] = {"uint16",  "int16",   "uint32", "int32", "uint64", "int64",
                                        "float32", "float64", "bcd16",  "bcd32", "string", NULL};
    static const uint8_t forms[][2] = {{TYPE_UNSIGNED, 2}, {TYPE_SIGNED, 2},   {TYPE_UNSIGNED, 4},
                                       {TYPE_SIGNED, 4},   {TYPE_UNSIGNED, 8}, {TYPE_SIGNED, 8},
                                       {TYPE_FLOAT, 4},    {TYPE_FLOAT, 8},    {TYPE_BCD, 2},
                                       {TYPE_BCD, 4},      {TYPE_STRING, 0}};
    static const char *const orders[] = {"ABCD", "BADC", "CDAB", "DCBA", NULL};
    unsigned type = read_choice(reader, holder(entry, "type"), "type", names, 0);
    unsigned order = read_choice(reader, holder(entry, "order"), "order", orders, 0);
    unsigned length =
        read_count(reader, holder(entry, "length"), "length", 1, MODBUS_MAX_READ_REGISTERS, 0);
    point->type = forms[type][0];
    point->size = (uint16_t)(forms[type][1] ? forms[type][1] : 2 * length);
    point->flags |= (order & 1 ? POINT_SWAP_BYTES : 0U) | (order & 2 ? POINT_SWAP_WORDS : 0U);
    if ((point->type == TYPE_STRING) != (length > 0))
        reader_fail(reader, entry->key,
                    "\"length\", in registers, goes with \"type: string\", and a string needs it");
    const Node *bit = member(holder(entry, "bit"), "bit");
    if (bit && point->type > TYPE_SIGNED)
        reader_fail(reader, bit, "\"bit\" needs a whole-number type");
    if (bit && !reader->failed) {
        point->bit =
            (uint8_t)read_count(reader, holder(entry, "bit"), "bit", 0, 8U * point->size - 1, 0);
        point->flags |= POINT_ONE_BIT | POINT_BOOLEAN;
    }
}

// The bits of a number that is written as the device holds it: in hex, as bits; else by type.
static uint64_t raw_bits(Reader *reader, const Node *node, const char *what, const Point *point)
{
    Point plain = {.name = what,
                   .type = point->type == TYPE_SIGNED && *node->text != '-' ? TYPE_UNSIGNED
                                                                            : point->type,
                   .size = point->size};
    if (strncasecmp(node->text, "0x", 2) == 0)
        plain.type = TYPE_UNSIGNED;
    Value number = as_number(reader, node, what);
    uint8_t bytes[BLOCK_MAX] = {0};
    Error error;
    if (plain.type == TYPE_BCD && !point_encode(&plain, &number, bytes, &error))
        plain.type = TYPE_UNSIGNED; // such as 65535, which is no BCD number
    if (!point_encode(&plain, &number, bytes, &error))
        reader_fail(reader, node, "%.300s", error.message);
    return get_be(bytes, point->size);
}

static void read_labels(Reader *reader, const Node *node, Point *point)
{
    if (!read_map(reader, node, "enum", NULL))
        return;
    if (point->type == TYPE_FLOAT || point->type == TYPE_STRING || !node->count ||
        node->count > MAX_LABELS) {
        reader_fail(reader, node, "\"enum\" needs a whole-number type, and from 1 to %d labels",
                    MAX_LABELS);
        return;
    }
    bool two_states = point->flags & POINT_BOOLEAN;
    Label *labels = arena_alloc(reader->arena, (node->count + 1) * sizeof *labels);
    for (size_t i = 0; i < node->count && !reader->failed; i++) {
        const Node *key = node_key(node, i);
        uint64_t bits = raw_bits(reader, key, "an enum's code", point);
        bool negative = point->type == TYPE_SIGNED && bits > point_mask(point) / 2;
        Value decimal = as_number(reader, key, "an enum's code");
        labels[i].code = (int64_t)(point->type == TYPE_BCD ? decimal.decimal.digits
                                   : negative              ? bits | ~point_mask(point)
                                                           : bits);
        labels[i].name =
            arena_strdup(reader->arena, as_text(reader, node_value(node, i), key->text));
        if (strlen(labels[i].name) > MAX_NAME_BYTES || (two_states && bits > 1))
            reader_fail(reader, key,
                        "a label has at most %d bytes, and a bit has only the codes 0 and 1",
                        MAX_NAME_BYTES);
        for (size_t j = 0; j < i; j++)
            if (labels[j].code == labels[i].code)
                reader_fail(reader, key, "the code %.40s is repeated; it is also on line %u",
                            key->text, node_key(node, j)->line);
    }
    point->labels = labels;
    point->flags &= ~(unsigned)POINT_BOOLEAN;
}

static void read_meaning(Reader *reader, const PointEntry *entry, Point *point)
{
    read_labels(reader, member(holder(entry, "enum"), "enum"), point);
    const Node *invalid = member(holder(entry, "invalid"), "invalid");
    as_text(reader, invalid, "invalid");
    if (invalid && point->type == TYPE_STRING)
        reader_fail(reader, invalid, "\"invalid\" is not for strings");
    if (invalid && !reader->failed) {
        point->invalid = raw_bits(reader, invalid, "invalid", point);
        point->flags |= POINT_HAS_INVALID;
    }
}

void read_modbus_point(Reader *reader, const PointEntry *entry, bool write_multiple, Point *point)
{
    static const char *const for_registers[] = {"type", "order", "length", "bit"};
    unsigned address = 0;
    const Area *area = read_location(reader, entry, &address);
    point->flags = POINT_POLLED | POINT_USER;
    if (area->flags == BLOCK_REGISTERS) {
        read_register_type(reader, entry, point);
    } else {
        point->size = 1;
        point->flags |= POINT_BOOLEAN;
        for (size_t i = 0; i < COUNT_OF(for_registers); i++)
            if (member(holder(entry, for_registers[i]), for_registers[i]))
                reader_fail(reader, entry->key, "a %s is one bit, and takes no \"%s\"", area->key,
                            for_registers[i]);
    }
    if (address + (point->size + 1U) / 2 > UINT16_MAX + 1U)
        reader_fail(reader, entry->key,
                    "\"%.80s\" begins at register %u and would run past the last one, 65535",
                    point->name, address);
    if (reader->failed)
        return;
    read_meaning(reader, entry, point);
    point->read.block = (Block){.command = area->read,
                                .flags = area->flags,
                                .index = (uint16_t)address,
                                .size = point->size};
    if (!read_bool(reader, holder(entry, "writable"), "writable", false))
        return;
    if (!area->write_one)
        reader_fail(reader, member(holder(entry, "writable"), "writable"),
                    "only holding registers and coils can be writable");
    point->write = point->read;
    point->write.block.command =
        point->size > 2 || write_multiple ? area->write_many : area->write_one;
}
