// `rules`, once every device is known.
#include <string.h>

#include "config/reader.h"
#include "config/selection.h"
#include "config/writes.h"

enum { MAX_RULES = 4000, MAX_CONDITIONS = 200000 }; // in all, for each device that they select

typedef struct {
    Reader *reader;
    Rule *rules;
    const Node **nodes; // of each rule
    size_t count, condition_total;
    Condition *conditions; // of the entry in hand
    size_t condition_count;
} RuleList;

static const DeviceConfig **read_selection(Reader *reader, const Node *node, const char *key,
                                           size_t *count)
{
    Error error;
    const char *selection = as_text(reader, node, key);
    *count = 0;
    const DeviceConfig **devices =
        reader->failed ? NULL : selection_find(reader->config, selection, count, &error);
    if (!devices && !reader->failed)
        reader_fail(reader, node, "%.380s", error.message);
    return devices;
}

static void read_value_condition(Reader *reader, const Node *node, Condition *condition,
                                 const Condition *before)
{
    const Node *name = required(reader, node, "point", "a condition on a device");
    if (!read_point_name(reader, name, condition->source.device, &condition->source.point))
        return;
    const Point *point = point_at(condition->source);
    if (before && point_at(before->source) == point) {
        condition->test = before->test;
        return;
    }
    Test *test = arena_alloc(reader->arena, sizeof *test);
    condition->test = test;
    if (!read_test(reader, node, point, test))
        reader_fail(reader, node, "a condition on a point needs \"is\", \"above\" or \"below\"");
    if (!(point->flags & POINT_POLLED))
        reader_fail(reader, name, "%.140s is a setting and is not polled, so no rule can follow it",
                    point->name);
}

static bool has_alarms(const DeviceConfig *device)
{
    for (size_t i = 0; i < device->profile->point_count; i++)
        if (device->profile->points[i].alarm || point_has_own_alarms(&device->profile->points[i]))
            return true;
    return false;
}

static void read_condition(RuleList *list, const Node *node)
{
    // The first three are in the order of ConditionKind.
    static const char *const keys[] = {"alarm", "offline", "device", "point",
                                       "is",    "above",   "below",  NULL};
    Reader *reader = list->reader;
    ConditionKind kind = WHILE_ALARM;
    unsigned given = 0;
    if (!read_map(reader, node, "\"while\"", keys))
        return;
    for (unsigned i = 0; keys[i]; i++) {
        kind = member(node, keys[i]) && i <= WHILE_VALUE ? i : kind;
        given += member(node, keys[i]) && (i <= WHILE_VALUE || kind != WHILE_VALUE);
    }
    if (given != 1 || !member(node, keys[kind]))
        reader_fail(reader, node,
                    "a condition is {alarm: SELECTION}, {offline: SELECTION} or {device: NAME, "
                    "point: NAME, is: VALUE}; for any of several, write a list");
    size_t count, first = list->condition_count;
    const DeviceConfig **devices =
        read_selection(reader, member(node, keys[kind]), keys[kind], &count);
    for (size_t i = 0; i < count && !reader->failed; i++) {
        Condition condition = {kind, {devices[i]}};
        if (kind == WHILE_VALUE)
            read_value_condition(reader, node, &condition,
                                 i ? &list->conditions[list->condition_count - 1] : NULL);
        if (kind == WHILE_ALARM && !has_alarms(devices[i]))
            continue;
        list->conditions = xgrow(list->conditions, list->condition_count, sizeof condition);
        list->conditions[list->condition_count++] = condition;
    }
    if (count && list->condition_count == first)
        reader_fail(reader, node, "no device that \"%.140s\" selects has a point with an alarm",
                    member(node, keys[kind])->text);
    if (list->condition_count > MAX_CONDITIONS)
        reader_fail(reader, node, "more than the limit of %d conditions", MAX_CONDITIONS);
    free((void *)devices);
}

// An output that is on or off needs no "otherwise".
static Value read_otherwise(Reader *reader, const Node *set, const Rule *rule)
{
    const Point *point = point_at(rule->output);
    const Value off = value_bool(false);
    if (member(set, "otherwise"))
        return read_held_value(reader, member(set, "otherwise"), rule->output);
    uint8_t field[BLOCK_MAX] = {0};
    Reading reading;
    if (point->type > TYPE_BCD || !point_encode(point, &off, field, &(Error){0})) {
        reader_fail(reader, set, "\"set\" needs \"otherwise\", as %.140s has no value \"off\"",
                    point->name);
        return off;
    }
    point_decode(point, field, sizeof field, &reading);
    return value_bool(point_shows(point, &rule->to, &reading.value));
}

static void add_output(RuleList *list, const Node *node, Rule rule)
{
    Reader *reader = list->reader;
    const Node *set = member(node, "set"), *to = required(reader, set, "to", "\"set\"");
    if (!read_point_name(reader, required(reader, set, "point", "\"set\""), rule.output.device,
                         &rule.output.point))
        return;
    const Point *point = point_at(rule.output);
    const Rule *other = writes_find_rule(reader->config, rule.output.device, point);
    if (other)
        reader_fail(reader, set,
                    "%.100s of %.100s is also set by the rule \"%.100s\" on line %u; "
                    "to follow either condition, give one rule a list",
                    point->name, rule.output.device->name, other->name, other->line);
    if (writes_find_setting(rule.output.device, point))
        reader_fail(reader, set, "%.140s is held by the \"settings\" of %.140s", point->name,
                    rule.output.device->name);
    rule.to = read_held_value(reader, to, rule.output);
    rule.otherwise = read_otherwise(reader, set, &rule);
    list->condition_total += rule.condition_count;
    if (list->count == MAX_RULES || list->condition_total > MAX_CONDITIONS)
        reader_fail(reader, node, "more than the limit of %d outputs or %d conditions in all",
                    MAX_RULES, MAX_CONDITIONS);
    list->rules = xgrow(list->rules, list->count, sizeof rule);
    list->nodes = xgrow((void *)list->nodes, list->count, sizeof(Node *));
    list->rules[list->count] = rule;
    list->nodes[list->count++] = node;
    reader->config->rules = list->rules;
    reader->config->rule_count = list->count;
}

static void read_rule(RuleList *list, const Node *node)
{
    static const char *const keys[] = {"name", "while", "set", NULL};
    static const char *const set_keys[] = {"device", "point", "to", "otherwise", NULL};
    Reader *reader = list->reader;
    if (!read_map(reader, node, "a rule", keys) || !required(reader, node, "name", "a rule"))
        return;
    Rule rule = {read_text(reader, node, "name", ""), member(node, "name")->line};
    check_label(reader, member(node, "name"), rule.name, "the rule name");
    for (size_t i = 0; i < list->count; i++)
        if (strcmp(list->rules[i].name, rule.name) == 0)
            reader_fail(reader, member(node, "name"),
                        "the rule name \"%.140s\" is repeated; it is also on line %u", rule.name,
                        list->rules[i].line);
    const Node *conditions = required(reader, node, "while", "a rule"),
               *set = required(reader, node, "set", "a rule");
    if (conditions && !item_count(conditions))
        reader_fail(reader, conditions, "\"while\" has no value");
    for (size_t i = 0; i < item_count(conditions); i++)
        read_condition(list, item_at(conditions, i));
    if (!read_map(reader, set, "\"set\"", set_keys))
        return;
    rule.conditions =
        arena_copy(reader->arena, list->conditions, list->condition_count * sizeof(Condition));
    rule.condition_count = list->condition_count;
    list->condition_count = 0;
    size_t count;
    const DeviceConfig **devices =
        read_selection(reader, required(reader, set, "device", "\"set\""), "device", &count);
    for (size_t i = 0; i < count && !reader->failed; i++) {
        rule.output.device = devices[i];
        add_output(list, node, rule);
    }
    free((void *)devices);
}

static bool depends_on(const Condition *condition, const Point *output)
{
    const Profile *profile = condition->source.device->profile;
    for (size_t i = 0; condition->kind != WHILE_OFFLINE && i < profile->point_count; i++) {
        const Point *point = &profile->points[i];
        bool watched =
            condition->kind == WHILE_VALUE ? i == condition->source.point : !!point->alarm;
        if (watched && point_reads_overlap(point, output))
            return true;
    }
    return false;
}

static bool follows(const Rule *rule, const Rule *leader)
{
    for (size_t i = 0; i < rule->condition_count; i++)
        if (rule->conditions[i].source.device == leader->output.device &&
            depends_on(&rule->conditions[i], point_at(leader->output)))
            return true;
    return false;
}

typedef enum { UNVISITED, ON_THE_PATH, FREE_OF_LOOPS } Visit;

static void refuse_loops(RuleList *list, size_t index, Visit *visits)
{
    const Rule *rule = &list->rules[index];
    visits[index] = ON_THE_PATH;
    for (size_t i = 0; i < list->count && !list->reader->failed; i++) {
        const Rule *leader = &list->rules[i];
        if (visits[i] == FREE_OF_LOOPS || !follows(rule, leader))
            continue;
        if (visits[i] == UNVISITED)
            refuse_loops(list, i, visits);
        else
            reader_fail(list->reader, member(list->nodes[index], "while"),
                        "a loop: the rule \"%.80s\" follows %.80s of %.80s, which it changes "
                        "itself%s%.80s%s",
                        rule->name, point_at(leader->output)->name, leader->output.device->name,
                        i == index ? "" : " by way of the rule \"", i == index ? "" : leader->name,
                        i == index ? "" : "\"");
    }
    visits[index] = FREE_OF_LOOPS;
}

void read_rules(Reader *reader, const Node *node)
{
    RuleList list = {reader};
    for (size_t i = 0; i < item_count(node) && !reader->failed; i++)
        read_rule(&list, item_at(node, i));
    Visit *visits = xcalloc(list.count, sizeof *visits);
    for (size_t i = 0; i < list.count && !reader->failed; i++)
        if (visits[i] == UNVISITED)
            refuse_loops(&list, i, visits);
    reader->config->rules = arena_copy(reader->arena, list.rules, list.count * sizeof(Rule));
    free(visits);
    free(list.rules);
    free((void *)list.nodes);
    free(list.conditions);
}
