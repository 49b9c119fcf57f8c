#include "core/hold.h"

// A setting is given up after this many failures in a row, or this many writes in all. It earns one
// write back for each hour that it holds.
enum { MOST_FAILURES = 3, MOST_WRITES = 8 };
#define FIRST_PAUSE_OF_SETTING (4 * SECOND)
// An output is forgiven its writes once it has held for this long.
#define STEADY_OUTPUT (10 * SECOND)
#define LONGEST_PAUSE MINUTE

static void set_trouble(Hold *hold, const char *trouble)
{
    free(hold->trouble);
    hold->trouble = trouble ? xstrdup(trouble) : NULL;
}

void hold_want(Hold *hold, const Value *wanted)
{
    if (!wanted || wanted == hold->wanted)
        return;
    hold->wanted = wanted;
    hold->differs = false;
    if (hold->failures)
        return;
    hold->writes = 0;
    hold->write_at = 0;
}

static void forgive(Hold *hold, Micros now)
{
    Micros unit = hold->is_setting ? HOUR : STEADY_OUTPUT;
    hold->holds_since = hold->holds_since ? hold->holds_since : now;
    for (; hold->writes && now - hold->holds_since >= unit; hold->holds_since += unit)
        hold->writes = hold->is_setting ? hold->writes - 1 : 0;
}

const Value *hold_see(Hold *hold, const Point *point, const Value *found, Micros now)
{
    const Value *sent = hold->sent;
    value_keep(&hold->found, found);
    if (hold->holds_since)
        forgive(hold, now);
    hold->differs = hold->wanted && !point_shows(point, hold->wanted, found);
    if (hold->differs) {
        hold->holds_since = 0;
    } else if (hold->wanted) {
        forgive(hold, now);
        set_trouble(hold, NULL);
    }
    if (!sent || !point_shows(point, sent, found))
        return NULL;
    hold->sent = NULL;
    hold->failures = 0;
    return sent;
}

static bool is_given_up(const Hold *hold)
{
    return hold->is_setting && (hold->failures >= MOST_FAILURES || hold->writes >= MOST_WRITES);
}

Micros hold_write_at(const Hold *hold)
{
    return hold->differs && !is_given_up(hold) ? hold->write_at : NEVER;
}

void hold_lose_sight(Hold *hold)
{
    hold->differs = false;
    value_release(&hold->found);
}

void hold_fail_read(Hold *hold, const char *cause)
{
    set_trouble(hold, cause);
    hold_lose_sight(hold);
}

void hold_begin_write(Hold *hold)
{
    value_keep(&hold->replaced, &hold->found);
}

void hold_end_write(Hold *hold, const Value *sent, const char *failure, Micros now)
{
    hold->sent = sent ? sent : hold->sent;
    hold->writes += sent != NULL;
    hold->failures = failure ? hold->failures + (sent != NULL) : 0;
    unsigned doublings = MAX(hold->writes, hold->failures + !!failure);
    Micros first = hold->is_setting ? FIRST_PAUSE_OF_SETTING : SECOND;
    hold->write_at = now + (doublings < 2 && !failure
                                ? 0
                                : MIN(first << MIN(MAX(doublings, 2) - 2, 8), LONGEST_PAUSE));
    set_trouble(hold, failure);
}

void hold_start_afresh(Hold *hold)
{
    hold_lose_sight(hold);
    hold->write_at = hold->holds_since = 0;
    hold->failures = MIN(hold->failures, MOST_FAILURES - 1);
}

const char *hold_problem(const Hold *hold)
{
    if (hold->trouble)
        return hold->trouble;
    return hold->differs && hold->writes > 1 ? "the device does not keep it" : NULL;
}

void hold_release(Hold *hold)
{
    value_release(&hold->found);
    value_release(&hold->replaced);
    free(hold->trouble);
}
