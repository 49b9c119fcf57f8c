// The options that any point takes.
#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "config/reader.h"

static const Node *option(const PointEntry *entry, const char *key)
{
    return member(holder(entry, key), key);
}

// A learnt point may turn out to be a number.
static bool suits_number(Reader *reader, const Node *at, const Point *point, const char *key)
{
    if (at && !point_is_number(point) && !(point->flags & POINT_LEARNT))
        reader_fail(reader, at, "\"%s\" is for numbers, and %.80s is of type %s", key, point->name,
                    point_type_name(point));
    return at && !reader->failed;
}

static Decimal as_decimal(Reader *reader, const Node *node, const char *key)
{
    Value number = as_number(reader, node, key);
    if (number.kind == VALUE_DECIMAL)
        return number.decimal;
    reader_fail(reader, node, "\"%s\" has more than %d digits", key, DECIMAL_MAX_PLACES);
    return decimal_of(1, 0);
}

static void read_scaling(Reader *reader, const PointEntry *entry, Point *point)
{
    const Node *scale = option(entry, "scale"), *offset = option(entry, "offset"),
               *deadband = option(entry, "deadband");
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

// The value as the point itself would give it, so that `is: true` matches an output that is "on".
static Value read_alarm_value(Reader *reader, const Node *node, const Point *point)
{
    Value value = point_parse(point, arena_strdup(reader->arena, as_text(reader, node, "is")));
    if (point->flags & POINT_LEARNT && value.kind != VALUE_TEXT)
        return value;
    if (point_is_number(point))
        return as_number(reader, node, "is");
    if (!point->labels && !(point->flags & POINT_BOOLEAN))
        return value;
    uint8_t field[BLOCK_MAX] = {0};
    Reading reading;
    Error error;
    if (!point_encode(point, &value, field, &error))
        reader_fail(reader, node, "this alarm could never be raised: %.300s", error.message);
    point_decode(point, field, sizeof field, &reading);
    return reader->failed ? value : reading.value;
}

static void read_alarm(Reader *reader, const Node *node, Point *point)
{
    static const char *const keys[] = {"above", "below", "is", NULL};
    if (!read_map(reader, node, "alarm", keys))
        return;
    AlarmRule *rule = arena_alloc(reader->arena, sizeof *rule);
    const Node *above = member(node, "above"), *below = member(node, "below"),
               *is = member(node, "is");
    if (suits_number(reader, above, point, "above"))
        rule->above = as_number(reader, above, "above");
    if (suits_number(reader, below, point, "below"))
        rule->below = as_number(reader, below, "below");
    if (is)
        rule->is = read_alarm_value(reader, is, point);
    if (!above && !below && !is)
        reader_fail(reader, node, "an alarm needs \"above\", \"below\" or \"is\"");
    if (!reader->failed && above && below && value_compare(&rule->above, &rule->below) < 0)
        reader_fail(reader, node,
                    "this alarm would always be raised: \"above\" is less than \"below\"");
    if (!(point->flags & POINT_POLLED))
        reader_fail(reader, node, "%.80s is a setting and is not polled, so it can have no alarm",
                    point->name);
    point->alarm = rule;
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
    const Node *node = option(entry, "counter");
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
}

static bool has_off_and_on(const Label *labels)
{
    return labels && labels[0].name && labels[1].name && labels[0].code == 0 &&
           labels[1].code == 1 && !labels[1].alarm;
}

void read_point_options(Reader *reader, const PointEntry *entry, Point *point)
{
    point->name = read_text(reader, holder(entry, "name"), "name", point->name);
    check_name(reader, option(entry, "name") ? option(entry, "name") : entry->key, point->name,
               "the point name");
    point->unit = read_text(reader, holder(entry, "unit"), "unit", point->unit);
    if (point->unit && strlen(point->unit) > MAX_NAME_BYTES)
        reader_fail(reader, entry->key, "the unit is longer than the limit of %d bytes",
                    MAX_NAME_BYTES);
    // To name a point that is off by default is to want it.
    point->flags &= ~(unsigned)POINT_DISABLED;
    if (!read_bool(reader, holder(entry, "enabled"), "enabled", true))
        point->flags |= POINT_DISABLED;
    if (read_bool(reader, holder(entry, "invert"), "invert", false)) {
        point->flags ^= POINT_INVERTED;
        if (!(point->flags & POINT_BOOLEAN) && !has_off_and_on(point->labels))
            reader_fail(
                reader, option(entry, "invert"),
                "\"invert\" is for points that are on or off; for a number, use \"scale: -1\"");
    }
    read_counter_flag(reader, entry, point);
    read_scaling(reader, entry, point);
    if (option(entry, "counter") && option(entry, "counter")->kind != NODE_TEXT)
        read_counter_limits(reader, option(entry, "counter"), point);
    read_alarm(reader, option(entry, "alarm"), point);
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
