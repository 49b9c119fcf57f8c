// How a Modbus point's bytes hold its value.
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/bytes.h"
#include "base/text.h"
#include "codec/modbus.h"
#include "config/reader.h"
#include "model/point_text.h"

enum { MAX_LABELS = 1000, MAX_INVALID = 32 };

static void read_register_type(Reader *reader, const PointEntry *entry, const Node *device,
                               Point *point)
{
    static const char *const names[] = {"uint16", "int16",   "uint32",  "int32", "uint64",
                                        "int64",  "float32", "float64", "bcd16", "bcd32",
                                        "string", "uint48",  "int48",   NULL};
    static const uint8_t forms[][2] = {{TYPE_UNSIGNED, 2}, {TYPE_SIGNED, 2},   {TYPE_UNSIGNED, 4},
                                       {TYPE_SIGNED, 4},   {TYPE_UNSIGNED, 8}, {TYPE_SIGNED, 8},
                                       {TYPE_FLOAT, 4},    {TYPE_FLOAT, 8},    {TYPE_BCD, 2},
                                       {TYPE_BCD, 4},      {TYPE_STRING, 0},   {TYPE_UNSIGNED, 6},
                                       {TYPE_SIGNED, 6}};
    static const char *const orders[] = {"ABCD", "BADC", "CDAB", "DCBA", NULL};
    unsigned type = read_choice(reader, holder(entry, "type"), "type", names, 0);
    // A device that swaps the registers of its numbers does not write its strings backwards.
    unsigned usual =
        read_choice(reader, device, "order", orders, 0) & (forms[type][0] == TYPE_STRING ? 1 : 3);
    unsigned order = read_choice(reader, holder(entry, "order"), "order", orders, usual);
    unsigned length =
        read_count(reader, holder(entry, "length"), "length", 1, MODBUS_MAX_READ_REGISTERS, 0);
    point->type = forms[type][0];
    point->size = (uint16_t)(forms[type][1] ? forms[type][1] : 2 * length);
    point->flags |= (order & 1 ? POINT_SWAP_BYTES : 0U) | (order & 2 ? POINT_SWAP_WORDS : 0U);
    if ((point->type == TYPE_STRING) != (length > 0))
        reader_fail(reader, entry->key,
                    "\"length\", in registers, goes with \"type: string\", and a string needs it");
}

static void read_bits(Reader *reader, const Node *node, Point *point)
{
    const char *text = as_text(reader, node, "bits"), *hyphen = strchr(text, '-');
    char first[8];
    uint64_t ends[2];
    snprintf(first, sizeof first, "%.*s", (int)MIN(strcspn(text, "-"), 7), text);
    if (!parse_unsigned(first, &ends[0]) || !parse_unsigned(hyphen ? hyphen + 1 : text, &ends[1]) ||
        MAX(ends[0], ends[1]) >= 8U * (uint64_t)point->size) {
        reader_fail(reader, node, "\"bits\" is a range such as 8-15, within 0 and %u",
                    8U * point->size - 1);
        return;
    }
    point->bit = (uint8_t)MIN(ends[0], ends[1]);
    point->width = (uint8_t)(MAX(ends[0], ends[1]) - point->bit + 1);
    if (point->type == TYPE_BCD ? point->width % 4 : point->type > TYPE_SIGNED)
        reader_fail(reader, node,
                    "\"bits\" needs a whole-number type, or whole digits of a BCD one");
    point->type = point->type == TYPE_SIGNED ? TYPE_UNSIGNED : point->type;
}

static void read_field(Reader *reader, const PointEntry *entry, Point *point)
{
    static const char *const signs[] = {"twos", "magnitude", NULL};
    const Node *bit = point_option(entry, "bit"), *bits = point_option(entry, "bits"),
               *sign = point_option(entry, "sign");
    if (bit && (point->type > TYPE_SIGNED || bits))
        reader_fail(reader, bit, "\"bit\" needs a whole-number type, and no \"bits\"");
    if (bit && !reader->failed) {
        point->bit =
            (uint8_t)read_count(reader, holder(entry, "bit"), "bit", 0, 8U * point->size - 1, 0);
        point->width = 1;
        point->type = TYPE_UNSIGNED;
        point->flags |= POINT_BOOLEAN;
    }
    if (bits && !reader->failed)
        read_bits(reader, bits, point);
    if (!sign)
        return;
    if (point->type > TYPE_SIGNED || point->width == 1)
        reader_fail(reader, sign, "\"sign\" needs a whole number of at least two bits");
    point->type = TYPE_SIGNED;
    point->flags |= as_choice(reader, sign, "sign", signs) ? POINT_MAGNITUDE : 0U;
}

static void read_characters(Reader *reader, const PointEntry *entry, Point *point)
{
    const Node *chars = point_option(entry, "chars"), *encoding = point_option(entry, "encoding");
    if ((chars || encoding) && point->type != TYPE_STRING)
        reader_fail(reader, chars ? chars : encoding, "\"%s\" goes with \"type: string\"",
                    chars ? "chars" : "encoding");
    if (read_count(reader, holder(entry, "chars"), "chars", 1, 2, 2) == 1)
        point->flags |= POINT_WIDE_CHARACTERS;
    point->encoding = read_text(reader, holder(entry, "encoding"), "encoding", NULL);
    if (point->encoding && strcasecmp(point->encoding, "latin-1") == 0)
        point->encoding = "latin1";
    if (point->encoding && !text_encoding_usable(point->encoding))
        reader_fail(reader, encoding,
                    "\"%.40s\" is no encoding that can be used; some are utf-8, gbk, big5, "
                    "shift_jis and latin-1",
                    point->encoding);
}

// The bits of a number that is written as the device holds it: in hex, as bits; else by type.
static bool parse_raw(const Value *number, bool hex, Point plain, uint64_t *bits, Error *error)
{
    uint8_t bytes[BLOCK_MAX] = {0};
    bool negative = value_to_double(number) < 0;
    plain = (Point){plain.name, .type = plain.type, .size = plain.size, .width = plain.width,
                    .flags = plain.flags & POINT_MAGNITUDE};
    if (hex || (plain.type == TYPE_SIGNED && !negative) ||
        (plain.type == TYPE_BCD && !point_encode(&plain, number, bytes, error))) // such as 65535
        plain.type = TYPE_UNSIGNED;
    plain.flags = negative ? plain.flags : 0;
    bool good = point_encode(&plain, number, bytes, error);
    *bits = get_be(bytes, plain.size);
    return good;
}

static uint64_t raw_bits(Reader *reader, const Node *node, const char *what, Point point)
{
    Value number = as_number(reader, node, what);
    uint64_t bits = 0;
    Error error;
    point.name = what;
    if (!reader->failed &&
        !parse_raw(&number, strncasecmp(node->text, "0x", 2) == 0, point, &bits, &error))
        reader_fail(reader, node, "%.300s", error.message);
    return bits;
}

static int64_t code_of(Reader *reader, const Node *key, const Point *point)
{
    uint64_t bits = raw_bits(reader, key, "an enum's code", *point), top = point_mask(point) / 2;
    if (point->type == TYPE_BCD)
        return (int64_t)as_number(reader, key, "an enum's code").decimal.digits;
    if (point->type != TYPE_SIGNED || bits <= top)
        return (int64_t)bits;
    return point->flags & POINT_MAGNITUDE ? -(int64_t)(bits & top) : (int64_t)(bits | ~top);
}

static void read_labels(Reader *reader, const Node *node, Point *point)
{
    if (!read_map(reader, node, "enum", NULL))
        return;
    if (point->type == TYPE_STRING || !node->count || node->count > MAX_LABELS) {
        reader_fail(reader, node, "\"enum\" needs a number, and from 1 to %d labels", MAX_LABELS);
        return;
    }
    bool two_states = point->flags & POINT_BOOLEAN;
    Label *labels = arena_alloc(reader->arena, (node->count + 1) * sizeof *labels);
    for (size_t i = 0; i < node->count && !reader->failed; i++) {
        const Node *key = node_key(node, i);
        if (two_states && raw_bits(reader, key, "an enum's code", (Point){.size = 8}) > 1)
            reader_fail(reader, key, "a bit has only the codes 0 and 1");
        labels[i].code = code_of(reader, key, point);
        labels[i].name =
            arena_strdup(reader->arena, as_text(reader, node_value(node, i), key->text));
        if (strlen(labels[i].name) > MAX_NAME_BYTES)
            reader_fail(reader, key, "a label has at most %d bytes", MAX_NAME_BYTES);
        for (size_t j = 0; j < i; j++)
            if (labels[j].code == labels[i].code)
                reader_fail(reader, key, "the code %.40s is repeated; it is also on line %u",
                            key->text, node_key(node, j)->line);
    }
    point->labels = labels;
    point->flags &= ~(unsigned)POINT_BOOLEAN;
}

// A code that fits a field of `bits` is the field's; any other is of the whole value.
static NoData read_no_data(Reader *reader, const Node *node, const Point *whole, const Point *field)
{
    Value number = as_number(reader, node, "invalid");
    uint64_t bits;
    Error ignored;
    if (!reader->failed && !(field->flags & POINT_BOOLEAN) &&
        parse_raw(&number, strncasecmp(node->text, "0x", 2) == 0, *field, &bits, &ignored))
        return (NoData){point_mask(field) << field->bit, bits << field->bit};
    return (NoData){point_mask(whole), raw_bits(reader, node, "invalid", *whole)};
}

static void read_invalid(Reader *reader, const Node *list, const Point *whole, Point *point)
{
    size_t count = item_count(list);
    if (list && point->type == TYPE_STRING)
        reader_fail(reader, list, "\"invalid\" is not for strings");
    if (list && (!count || count > MAX_INVALID))
        reader_fail(reader, list, "\"invalid\" takes from 1 to %d codes", MAX_INVALID);
    if (!list || reader->failed)
        return;
    NoData *codes = arena_alloc(reader->arena, (count + 1) * sizeof *codes);
    for (size_t i = 0; i < count; i++)
        codes[i] = read_no_data(reader, item_at(list, i), whole, point);
    point->invalid = codes;
}

void read_modbus_coding(Reader *reader, const PointEntry *entry, const Node *device, bool is_bit,
                        Point *point)
{
    static const char *const for_registers[] = {"type", "order", "length", "bit",
                                                "bits", "sign",  "chars",  "encoding"};
    for (size_t i = 0; is_bit && i < COUNT_OF(for_registers); i++)
        if (point_option(entry, for_registers[i]))
            reader_fail(reader, entry->key,
                        "a coil or discrete input is one bit, and takes no \"%s\"",
                        for_registers[i]);
    point->size = 1;
    point->flags |= is_bit ? POINT_BOOLEAN : 0U;
    if (!is_bit)
        read_register_type(reader, entry, device, point);
    Point whole = *point;
    read_field(reader, entry, point);
    read_characters(reader, entry, point);
    read_invalid(reader, point_option(entry, "invalid"), &whole, point);
    if (!reader->failed)
        read_labels(reader, point_option(entry, "enum"), point);
    if (point_option(entry, "scale_from") && !point_is_number(point))
        reader_fail(reader, point_option(entry, "scale_from"),
                    "\"scale_from\" is for numbers, and %.80s is of type %s", point->name,
                    point_type_name(point));
}
