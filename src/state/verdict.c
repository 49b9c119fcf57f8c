#include "state/verdict.h"

#include <string.h>

// A delay goes on after a gap of this long, or of its own length. After a longer one it starts
// again.
#define SHORT_GAP MINUTE

bool verdict_same(const Verdict *a, const Verdict *b)
{
    return a->cause == b->cause && (a->cause != ALARM_VALUE || value_equal(&a->value, &b->value));
}

void verdict_keep(Verdict *kept, Verdict verdict)
{
    kept->cause = verdict.cause;
    kept->since = verdict.since;
    value_keep(&kept->value, &verdict.value);
}

static AlarmCause cause_in(const Test *test, const Value *value)
{
    if (value_is_number(value) && value_is_number(&test->above) &&
        value_compare(value, &test->above) > 0)
        return ALARM_ABOVE;
    if (value_is_number(value) && value_is_number(&test->below) &&
        value_compare(value, &test->below) < 0)
        return ALARM_BELOW;
    return value_equal(value, &test->is) ? ALARM_VALUE : ALARM_NONE;
}

bool test_met(const Test *test, const Value *value)
{
    return cause_in(test, value) != ALARM_NONE;
}

// A value that another rule names is left to that one, and its delays.
static bool is_own_alarm(const Point *point, const Value *value)
{
    for (size_t i = 0; point->alarm && i < point->alarm->count; i++)
        if (value_equal(value, &point->alarm->rules[i].test.is))
            return false;
    for (const Label *label = point->labels; label->name; label++)
        if (strcmp(label->name, value->text) == 0)
            return label->alarm;
    return true;
}

Verdict verdict_of(const AlarmRule *rule, AlarmCause open, const Evidence *evidence)
{
    Verdict verdict = {ALARM_NONE, evidence->value, evidence->at};
    Test test = {open == ALARM_ABOVE ? rule->clears_below : rule->test.above,
                 open == ALARM_BELOW ? rule->clears_above : rule->test.below, rule->test.is};
    if (rule->built_in)
        verdict.cause = is_own_alarm(evidence->point, &verdict.value) ? ALARM_VALUE : ALARM_NONE;
    else
        verdict.cause = cause_in(&test, &verdict.value);
    return verdict;
}

static Verdict verdict_on_stillness(Judge *judge, const AlarmRule *rule, const Evidence *evidence)
{
    bool same = judge->still.cause && value_equal(&judge->still.value, &evidence->steady);
    bool stands = judge->settled.cause && !judge->is_pending;
    judge->still_for += evidence->seen;
    if (!same || evidence->unseen > MAX(rule->unchanged, SHORT_GAP)) {
        verdict_keep(&judge->still, (Verdict){ALARM_UNCHANGED, evidence->steady, evidence->at});
        judge->still_for = 0;
    }
    if (same && (stands || judge->still_for >= rule->unchanged))
        return (Verdict){ALARM_UNCHANGED, evidence->value, judge->still.since};
    return (Verdict){ALARM_NONE, evidence->value, evidence->at};
}

static Micros delay_of(const Judge *judge, const AlarmRule *rule)
{
    return MAX(judge->pending.cause ? rule->delay : 0,
               judge->settled.cause ? rule->clear_delay : 0);
}

bool judge_take(Judge *judge, const AlarmRule *rule, const Evidence *evidence)
{
    Verdict now = rule->unchanged ? verdict_on_stillness(judge, rule, evidence)
                                  : verdict_of(rule, judge->settled.cause, evidence);
    bool was_pending = judge->is_pending;
    judge->is_pending = !verdict_same(&now, &judge->settled);
    if (!judge->is_pending)
        return was_pending;
    // While there is no alarm, one fault that turns into another is a fault all along.
    bool goes_on = was_pending && (!judge->settled.cause || verdict_same(&now, &judge->pending)) &&
                   evidence->unseen <= MAX(delay_of(judge, rule), SHORT_GAP);
    judge->pending_for = goes_on ? judge->pending_for + evidence->seen : 0;
    if (goes_on)
        now.since = judge->pending.since;
    if (!goes_on || !verdict_same(&now, &judge->pending))
        verdict_keep(&judge->pending, now);
    if (judge->pending_for >= delay_of(judge, rule))
        judge_settle(judge);
    return !goes_on || !judge->is_pending;
}

void judge_settle(Judge *judge)
{
    verdict_keep(&judge->settled, judge->pending);
    judge->is_pending = false;
}

static bool awaits_stillness(const Judge *judge)
{
    return judge->still.cause && !judge->settled.cause;
}

Micros judge_remaining(const Judge *judge, const AlarmRule *rule)
{
    return judge->is_pending         ? delay_of(judge, rule) - judge->pending_for
           : awaits_stillness(judge) ? rule->unchanged - judge->still_for
                                     : NEVER;
}

Micros judge_open_since(const Judge *judge)
{
    return judge->is_pending         ? judge->pending.since.wall
           : awaits_stillness(judge) ? judge->still.since.wall
                                     : NEVER;
}

void judge_release(Judge *judge)
{
    value_release(&judge->settled.value);
    value_release(&judge->pending.value);
    value_release(&judge->still.value);
}
