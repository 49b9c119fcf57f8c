// A point's `alarm`: a rule, or a list of them.
#include "base/text.h"
#include "config/reader.h"

#define LONGEST_DELAY (31 * DAY)
enum { MAX_RULES = 16 };

// The value as the point itself would give it, so that `is: true` matches an output that is "on".
static Value read_tested_value(Reader *reader, const Node *node, const Point *point)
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
        reader_fail(reader, node, "this alarm or condition could never be raised: %.300s",
                    error.message);
    point_decode(point, field, sizeof field, &reading);
    return reader->failed ? value : reading.value;
}

static Value moved(const Value *limit, Decimal by)
{
    Decimal sum;
    if (limit->kind == VALUE_DECIMAL && decimal_add(limit->decimal, by, &sum))
        return value_decimal(sum);
    return value_is_number(limit) ? value_real(value_to_double(limit) + decimal_to_double(by))
                                  : *limit;
}

static void read_hysteresis(Reader *reader, const Node *node, AlarmRule *rule)
{
    Decimal width = node ? as_decimal(reader, node, "hysteresis") : (Decimal){0};
    rule->clears_below = moved(&rule->test.above, decimal_negate(width));
    rule->clears_above = moved(&rule->test.below, width);
    if (!node || reader->failed)
        return;
    bool above = value_is_number(&rule->test.above), below = value_is_number(&rule->test.below);
    if (width.negative || !(above || below))
        reader_fail(reader, node,
                    "\"hysteresis\" goes with \"above\" or \"below\", and must not be negative");
    else if (above && below && value_compare(&rule->clears_below, &rule->test.below) < 0)
        reader_fail(
            reader, node,
            "this alarm could never end: \"hysteresis\" is wider than from \"below\" to \"above\"");
}

bool read_test(Reader *reader, const Node *node, const Point *point, Test *test)
{
    const Node *above = member(node, "above"), *below = member(node, "below"),
               *is = member(node, "is");
    if (suits_number(reader, above, point, "above"))
        test->above = as_number(reader, above, "above");
    if (suits_number(reader, below, point, "below"))
        test->below = as_number(reader, below, "below");
    if (is)
        test->is = read_tested_value(reader, is, point);
    if (!reader->failed && above && below && value_compare(&test->above, &test->below) < 0)
        reader_fail(
            reader, node,
            "this alarm or condition would always be raised: \"above\" is less than \"below\"");
    return above || below || is;
}

static void read_rule(Reader *reader, const Node *node, const Point *point, AlarmRule *rule)
{
    static const char *const keys[] = {"above", "below",       "is",        "hysteresis",
                                       "delay", "clear_delay", "unchanged", NULL};
    if (!read_map(reader, node, "alarm", keys))
        return;
    bool tests = read_test(reader, node, point, &rule->test);
    rule->unchanged = read_duration(reader, node, "unchanged", MILLISECOND, LONGEST_DELAY, 0);
    rule->delay = read_duration(reader, node, "delay", 0, LONGEST_DELAY, 0);
    rule->clear_delay = read_duration(reader, node, "clear_delay", 0, LONGEST_DELAY, 0);
    rule->built_in = !tests && !rule->unchanged;
    rule->fingerprint = (uint32_t)(node_hash(HASH_START, node) >> 32);
    if (tests && rule->unchanged)
        reader_fail(reader, node,
                    "\"unchanged\" needs a rule of its own, as in [{unchanged: 5min}, {above: 9}]; "
                    "for a value that lasts, use \"delay\"");
    if (rule->built_in &&
        !(point_has_own_alarms(point) && (member(node, "delay") || member(node, "clear_delay"))))
        reader_fail(reader, node,
                    "an alarm needs \"above\", \"below\" or \"is\", or else \"unchanged\"; delays "
                    "alone are for a strap's own alarms");
    read_hysteresis(reader, member(node, "hysteresis"), rule);
}

void read_alarms(Reader *reader, const Node *node, Point *point)
{
    size_t count = MAX(item_count(node), 1), built_in = 0;
    if (!node || reader->failed)
        return;
    if (count > MAX_RULES || (node->kind == NODE_LIST && !node->count)) {
        reader_fail(reader, node, "a list of alarms has from 1 to %d rules", MAX_RULES);
        return;
    }
    AlarmRule *rules = arena_alloc(reader->arena, (count + 1) * sizeof *rules);
    for (size_t i = 0; i < count; i++) {
        read_rule(reader, item_at(node, i), point, &rules[i]);
        built_in += rules[i].built_in;
        if (built_in > 1)
            reader_fail(reader, item_at(node, i), "only one rule may have nothing but delays");
    }
    if (!built_in && point_has_own_alarms(point))
        rules[count++].built_in = true;
    if (!(point->flags & POINT_POLLED))
        reader_fail(reader, node, "%.80s is a setting and is not polled, so it can have no alarm",
                    point->name);
    point->alarm = arena_copy(reader->arena, &(AlarmRules){rules, count}, sizeof(AlarmRules));
}
