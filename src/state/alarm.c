#include "state/alarm.h"

bool alarm_possible(const Point *point)
{
    return point->alarm || point_has_own_alarms(point);
}

AlarmRules alarm_rules(const Point *point)
{
    static const AlarmRule at_once = {.built_in = true};
    return point->alarm ? *point->alarm : (AlarmRules){&at_once, point_has_own_alarms(point)};
}

void alarm_init(Alarm *alarm, const Point *point)
{
    size_t count = alarm_rules(point).count;
    *alarm = (Alarm){.judges = count ? xcalloc(count, sizeof(Judge)) : NULL};
}

void alarm_release(Alarm *alarm, const Point *point)
{
    for (size_t i = 0; alarm->judges && i < alarm_rules(point).count; i++)
        judge_release(&alarm->judges[i]);
    free(alarm->judges);
    value_release(&alarm->open.value);
}

static Micros between(Moment earlier, Moment later)
{
    return earlier.monotonic && later.monotonic ? later.monotonic - earlier.monotonic
                                                : later.wall - earlier.wall;
}

static Moment later_of(Moment a, Moment b)
{
    return between(a, b) > 0 ? b : a;
}

Micros alarm_age(const Alarm *alarm, Moment now)
{
    return MAX(between(alarm->open.since, now), 0);
}

// A gap much longer than the usual one was not watched, even if the device was never called
// offline.
static void measure_gap(Alarm *alarm, Micros period, Evidence *evidence)
{
    Micros gap = MAX(between(alarm->judged_at, evidence->at), 0);
    bool usual = period == NEVER || gap <= 2 * MAX(period, alarm->pace) + SECOND;
    *(alarm->in_sight && usual ? &evidence->seen : &evidence->unseen) = gap;
    alarm->pace = alarm->in_sight ? gap : 0;
    alarm->judged_at = evidence->at;
    alarm->in_sight = true;
}

// One whose condition is still met comes before one that only waits for its clear_delay.
static Judge *find_owner(const Alarm *alarm, AlarmRules rules)
{
    Judge *waiting = NULL;
    for (Judge *judge = alarm->judges; judge < alarm->judges + rules.count; judge++) {
        if (verdict_same(&judge->settled, &alarm->open) && !judge->is_pending)
            return judge;
        if (verdict_same(&judge->settled, &alarm->open))
            waiting = judge;
    }
    return waiting;
}

// After a start, or a change of the rules, an open alarm goes to each rule that would keep it open.
static void adopt(Alarm *alarm, AlarmRules rules, const Evidence *evidence)
{
    for (size_t i = 0; i < rules.count; i++) {
        Judge *judge = &alarm->judges[i];
        Verdict verdict = verdict_of(&rules.rules[i], alarm->open.cause, evidence);
        if (rules.rules[i].unchanged && value_equal(&alarm->open.value, &evidence->value))
            verdict.cause = ALARM_UNCHANGED;
        if (!verdict_same(&verdict, &alarm->open))
            continue;
        verdict_keep(&judge->settled, alarm->open);
        judge->is_pending = false;
        if (rules.rules[i].unchanged)
            verdict_keep(&judge->still, (Verdict){ALARM_UNCHANGED, evidence->steady, evidence->at});
    }
}

static const Judge *find_fault(const Alarm *alarm, AlarmRules rules)
{
    for (size_t i = 0; i < rules.count; i++)
        if (alarm->judges[i].settled.cause && !alarm->judges[i].is_pending)
            return &alarm->judges[i];
    return NULL;
}

// `owner` had the open alarm before this reading, if any rule did.
static void end_if_over(Alarm *alarm, AlarmRules rules, Judge *owner, const Evidence *evidence,
                        AlarmNews *news)
{
    Judge *holder = find_owner(alarm, rules);
    // An alarm that only waits for its clear_delay must not hide another.
    for (; holder && holder->is_pending && find_fault(alarm, rules);
         holder = find_owner(alarm, rules))
        judge_settle(owner = holder);
    if (holder)
        return;
    news->cleared = true;
    news->clear = owner ? owner->settled : (Verdict){ALARM_NONE, evidence->value, evidence->at};
    alarm->cleared_at = news->clear.since = later_of(news->clear.since, alarm->open.since);
    news->duration = alarm_age(alarm, alarm->cleared_at);
    alarm->open.cause = ALARM_NONE;
}

AlarmNews alarm_take(Alarm *alarm, const Point *point, const Reading *reading, const Value *total,
                     Micros period, Moment at)
{
    AlarmRules rules = alarm_rules(point);
    AlarmNews news = {0};
    if (!alarm->judges)
        return news;
    Evidence evidence = {point, reading->value, .at = at};
    // A strap in a state that nobody knows cannot be taken as safe.
    if (reading->unknown_code && point_has_own_alarms(point))
        evidence.value = value_text("unknown");
    if (evidence.value.kind == VALUE_NULL) {
        alarm->in_sight = false;
        return news;
    }
    evidence.steady = total && total->kind != VALUE_NULL ? *total : evidence.value;
    measure_gap(alarm, period, &evidence);
    if (alarm->open.cause && !find_owner(alarm, rules))
        adopt(alarm, rules, &evidence);
    Judge *owner = find_owner(alarm, rules);
    for (size_t i = 0; i < rules.count; i++)
        news.changed |= judge_take(&alarm->judges[i], &rules.rules[i], &evidence);
    if (alarm->open.cause)
        end_if_over(alarm, rules, owner, &evidence, &news);
    const Judge *fault = alarm->open.cause ? NULL : find_fault(alarm, rules);
    if (fault) {
        news.raised = true;
        verdict_keep(&alarm->open, fault->settled);
        if (alarm->cleared_at.wall)
            alarm->open.since = later_of(alarm->open.since, alarm->cleared_at);
    }
    return news;
}

Micros alarm_due(const Alarm *alarm, const Point *point)
{
    AlarmRules rules = alarm_rules(point);
    Micros remaining = NEVER;
    for (size_t i = 0; alarm->in_sight && i < rules.count; i++)
        remaining = MIN(remaining, judge_remaining(&alarm->judges[i], &rules.rules[i]));
    return MIN(alarm->judged_at.monotonic + remaining, NEVER);
}

Micros alarm_open_since(const Alarm *alarm, const Point *point)
{
    Micros since = NEVER;
    for (size_t i = 0; i < alarm_rules(point).count; i++)
        since = MIN(since, judge_open_since(&alarm->judges[i]));
    return since;
}
