// The options that any point takes.
#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "codec/modbus.h"
#include "config/reader.h"

const Node *point_option(const PointEntry *entry, const char *key)
{
    return member(holder(entry, key), key);
}

// A learnt point may turn out to be a number.
bool suits_number(Reader *reader, const Node *at, const Point *point, const char *key)
{
    if (at && !point_is_number(point) && !(point->flags & POINT_LEARNT))
        reader_fail(reader, at, "\"%s\" is for numbers, and %.80s is of type %s", key, point->name,
                    point_type_name(point));
    return at && !reader->failed;
}

static void read_scaling(Reader *reader, const PointEntry *entry, Point *point)
{
    const Node *scale = point_option(entry, "scale"), *offset = point_option(entry, "offset"),
               *deadband = point_option(entry, "deadband");
    if (suits_number(reader, scale, point, "scale")) {
        Decimal factor = as_decimal(reader, scale, "scale");
        if (!factor.digits || (factor.negative && point->flags & (POINT_COUNTER | POINT_TOTAL)))
            reader_fail(reader, scale, "\"scale\" must not be 0, nor negative for a counter");
        if (point->scale.digits && !decimal_multiply(point->scale, factor, &factor))
            reader_fail(reader, scale, "\"scale\" has too many digits");
        point->scale = factor;
    }
    if (suits_number(reader, offset, point, "offset"))
        point->offset = as_decimal(reader, offset, "offset");
    if (suits_number(reader, deadband, point, "deadband")) {
        Value width = as_number(reader, deadband, "deadband");
        point->deadband = value_to_double(&width);
        if (point->deadband < 0)
            reader_fail(reader, deadband, "\"deadband\" must not be negative");
    }
}

static void read_counter_limits(Reader *reader, const Node *node, Point *point)
{
    static const char *const keys[] = {"wrap", "max_rate", NULL};
    if (!read_map(reader, node, "counter", keys))
        return;
    const Node *wrap = member(node, "wrap"), *rate = member(node, "max_rate");
    uint64_t unit = point_count_unit(point), limit = point_count_limit(point);
    uint64_t most = limit ? limit + (limit < UINT64_MAX) : UINT64_MAX / unit;
    if (wrap && (!parse_unsigned(as_text(reader, wrap, "wrap"), &point->wrap) || point->wrap < 2 ||
                 point->wrap > most))
        reader_fail(reader, wrap,
                    "\"wrap\" is the raw count at which %.80s starts again from 0: a whole number "
                    "from 2 to %" PRIu64,
                    point->name, most);
    if (wrap && point->scale_from)
        reader_fail(reader, wrap, "\"wrap\" cannot go with \"scale_from\"");
    point->wrap *= unit;
    if (!rate)
        return;
    Value most_a_second = as_number(reader, rate, "max_rate");
    if (reader->failed)
        return;
    point->max_rate = value_to_double(&most_a_second) * (double)unit /
                      (point->scale.digits ? decimal_to_double(point->scale) : 1);
    if (!(point->max_rate > 0))
        reader_fail(reader, rate, "\"max_rate\" must be above 0");
}

// Comes before the scale is read, which must suit a counter.
static void read_counter_flag(Reader *reader, const PointEntry *entry, Point *point)
{
    const Node *node = point_option(entry, "counter");
    if (!node)
        return;
    bool built_in = !(point->flags & POINT_USER);
    bool was_counter = point->flags & POINT_COUNTER;
    point->flags &= ~(unsigned)POINT_COUNTER;
    if (node->kind == NODE_TEXT && !read_bool(reader, holder(entry, "counter"), "counter", false))
        return;
    point->flags |= POINT_COUNTER;
    if (!point_is_number(point))
        reader_fail(reader, entry->key, "a counter must be a number, and %.80s is of type %s",
                    point->name, point_type_name(point));
    else if (point->flags & POINT_TOTAL || (built_in && !was_counter))
        reader_fail(reader, node, "%.80s does not count anything, so it takes no \"counter\"",
                    point->name);
    else if (!(point->flags & POINT_POLLED))
        reader_fail(reader, node, "%.80s is not polled, so it cannot be a counter", point->name);
}

static void read_limits(Reader *reader, const PointEntry *entry, Point *point)
{
    const Node *min = point_option(entry, "min"), *max = point_option(entry, "max");
    const Node *either = min ? min : max;
    const char *key = min ? "min" : "max";
    // A map may give the limits of a register, and leave it to the user to make it writable.
    bool may_be_written =
        point_is_writable(point) || (point->flags & POINT_USER &&
                                     point->read.block.command == MODBUS_FC_READ_HOLDING_REGISTERS);
    if (!suits_number(reader, either, point, key))
        return;
    Limits *limits = arena_alloc(reader->arena, sizeof *limits);
    if (min)
        limits->min = as_number(reader, min, "min");
    if (max)
        limits->max = as_number(reader, max, "max");
    if (!may_be_written || point->flags & POINT_LEARNT)
        reader_fail(reader, either,
                    "\"%s\" limits writes, and %.80s is no number that can be written; to watch a "
                    "value, use \"alarm\"",
                    key, point->name);
    else if (!reader->failed && min && max && value_compare(&limits->min, &limits->max) > 0)
        reader_fail(reader, min, "\"min\" is above \"max\"");
    point->limits = limits;
}

static bool has_off_and_on(const Label *labels)
{
    return labels && labels[0].name && labels[1].name && labels[0].code == 0 &&
           labels[1].code == 1 && !labels[1].alarm;
}

void read_point_options(Reader *reader, const PointEntry *entry, Point *point)
{
    point->name = read_text(reader, holder(entry, "name"), "name", point->name);
    check_label(reader, point_option(entry, "name") ? point_option(entry, "name") : entry->key,
                point->name, "the point name");
    point->unit = read_text(reader, holder(entry, "unit"), "unit", point->unit);
    if (point->unit && strlen(point->unit) > MAX_NAME_BYTES)
        reader_fail(reader, entry->key, "the unit is longer than the limit of %d bytes",
                    MAX_NAME_BYTES);
    // To name a point that is off by default is to want it.
    point->flags &= ~(unsigned)POINT_DISABLED;
    if (!read_bool(reader, holder(entry, "enabled"), "enabled", true))
        point->flags |= POINT_DISABLED;
    if (read_bool(reader, holder(entry, "invert"), "invert", false)) {
        point->flags ^= POINT_INVERTED | POINT_TURNED;
        if (!(point->flags & POINT_BOOLEAN) && !has_off_and_on(point->labels))
            reader_fail(
                reader, point_option(entry, "invert"),
                "\"invert\" is for points that are on or off; for a number, use \"scale: -1\"");
    }
    read_counter_flag(reader, entry, point);
    read_scaling(reader, entry, point);
    read_limits(reader, entry, point);
    if (point_option(entry, "counter") && point_option(entry, "counter")->kind != NODE_TEXT)
        read_counter_limits(reader, point_option(entry, "counter"), point);
    read_alarms(reader, point_option(entry, "alarm"), point);
}

void apply_shunt(Reader *reader, const Node *shunt, Point *point)
{
    Value ohms = as_number(reader, shunt, "shunt");
    if (point->gain == 0 || value_to_double(&ohms) < 0.001) {
        reader_fail(reader, shunt, "\"shunt\" is for analog inputs, and takes ohms such as 100");
        return;
    }
    // From volts to milliamps, with one place fewer.
    point->gain *= 100 / value_to_double(&ohms);
    point->places--;
    point->unit = "mA";
}
