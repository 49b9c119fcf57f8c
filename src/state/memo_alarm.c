#include "state/memo_alarm.h"

#include <string.h>

#include "base/json.h"

// A rule that acts at once learns all that it needs from its first reading.
static bool is_worth_storing(const Judge *judge, const AlarmRule *rule)
{
    return judge->is_pending || judge->still.cause ||
           (judge->settled.cause && (rule->delay || rule->clear_delay));
}

static bool has_judges_to_store(const Point *point, const Alarm *alarm)
{
    AlarmRules rules = alarm_rules(point);
    for (size_t i = 0; i < rules.count; i++)
        if (is_worth_storing(&alarm->judges[i], &rules.rules[i]))
            return true;
    return false;
}

bool memo_has_alarm(const Point *point, const Alarm *alarm)
{
    return alarm->open.cause || has_judges_to_store(point, alarm);
}

// Leaves the object open.
static void begin_verdict(const char *key, const Verdict *verdict, Buffer *out)
{
    json_begin(out, key);
    json_count(out, "cause", verdict->cause);
    json_value(out, "value", &verdict->value);
    json_count(out, "since", (uint64_t)verdict->since.wall);
}

static void write_verdict(const char *key, const Verdict *verdict, Micros seen, Buffer *out)
{
    begin_verdict(key, verdict, out);
    json_count(out, "seen", (uint64_t)seen);
    json_end(out);
}

static void write_judge(const Judge *judge, const AlarmRule *rule, Buffer *out)
{
    json_begin(out, NULL);
    json_count(out, "rule", rule->fingerprint);
    if (judge->settled.cause)
        write_verdict("settled", &judge->settled, 0, out);
    if (judge->is_pending)
        write_verdict("pending", &judge->pending, judge->pending_for, out);
    if (judge->still.cause)
        write_verdict("still", &judge->still, judge->still_for, out);
    json_end(out);
}

void memo_write_alarm(const Point *point, const Alarm *alarm, Buffer *out)
{
    AlarmRules rules = alarm_rules(point);
    if (alarm->open.cause) {
        begin_verdict("alarm", &alarm->open, out);
        json_text(out, "point", point->name);
        json_end(out);
    }
    if (!has_judges_to_store(point, alarm))
        return;
    json_count(out, "judged_at", (uint64_t)alarm->judged_at.wall);
    json_count(out, "cleared_at", (uint64_t)alarm->cleared_at.wall);
    json_begin_array(out, "judges");
    for (size_t i = 0; i < rules.count; i++)
        if (is_worth_storing(&alarm->judges[i], &rules.rules[i]))
            write_judge(&alarm->judges[i], &rules.rules[i], out);
    json_end_array(out);
}

static Micros read_time(const cJSON *saved, const char *key)
{
    return (Micros)MIN(json_member_count(saved, key), NEVER);
}

// Returns how long it has been seen.
static Micros read_verdict(const cJSON *saved, Verdict *verdict)
{
    verdict_keep(verdict,
                 (Verdict){(AlarmCause)MIN(json_member_count(saved, "cause"), ALARM_UNCHANGED),
                           json_to_value(json_member(saved, "value")),
                           {.wall = read_time(saved, "since")}});
    return read_time(saved, "seen");
}

static void restore_judges(const Point *point, Alarm *alarm, const cJSON *saved)
{
    AlarmRules rules = alarm_rules(point);
    alarm->judged_at.wall = read_time(saved, "judged_at");
    alarm->cleared_at.wall = read_time(saved, "cleared_at");
    for (const cJSON *each = cJSON_GetArrayItem(json_member(saved, "judges"), 0); each;
         each = each->next) {
        for (size_t i = 0; i < rules.count; i++) {
            Judge *judge = &alarm->judges[i];
            if (json_member_count(each, "rule") != rules.rules[i].fingerprint)
                continue;
            read_verdict(json_member(each, "settled"), &judge->settled);
            judge->is_pending = json_member(each, "pending") != NULL;
            judge->pending_for = read_verdict(json_member(each, "pending"), &judge->pending);
            judge->still_for = read_verdict(json_member(each, "still"), &judge->still);
        }
    }
}

void memo_restore_alarm(State *state, const Point *point, Alarm *alarm, const cJSON *saved,
                        Moment now)
{
    const cJSON *open = json_member(saved, "alarm");
    const char *name = json_member_text(open, "point");
    if (alarm && alarm_possible(point) && (!open || strcmp(name, point->name) == 0)) {
        read_verdict(open, &alarm->open);
        restore_judges(point, alarm, saved);
    } else if (open) {
        state_emit(state, (Event){.type = "clear",
                                  .at = now.wall,
                                  .point = name,
                                  .reason = "no longer configured",
                                  .duration = MAX(now.wall - read_time(open, "since"), 0)});
    }
}
