#include "state/counter.h"

#include <string.h>

#include "state/counter_step.h"

// A doubt is proven by this many readings, once they have counted on or stood for long enough.
enum { READINGS_FOR_PROOF = 3 };
#define STANDING_TIME (2 * SECOND)
#define LONGEST_BOOT (2 * MINUTE)
// How long a device may take to show a value that it was sent.
#define SET_PATIENCE MINUTE

typedef struct {
    Counter *counter;
    const Point *point;
    CounterNews news;
} Update;

static uint64_t sum(uint64_t a, uint64_t b)
{
    return a + MIN(b, UINT64_MAX - a);
}

static void tell(Update *update, CounterNewsKind kind, uint64_t value)
{
    CounterNews *news = &update->news;
    news->items[news->count].kind = kind;
    news->items[news->count].value = value;
    news->items[news->count++].previous = update->counter->last;
}

static void report_jump(Update *update, uint64_t count)
{
    if (!update->counter->jump_reported)
        tell(update, COUNTER_JUMPED, count);
    update->counter->jump_reported = true;
}

static void credit(Counter *counter, uint64_t steps)
{
    uint64_t made_up = MIN(steps, counter->ahead);
    counter->ahead -= made_up;
    counter->total = sum(counter->total, steps - made_up);
}

// So far beyond the counter's whole life that holding the total for it would stop it for good.
static bool is_absurd(const Point *point, uint64_t steps, uint64_t former)
{
    return steps / 16 > MAX(former, 64 * point_plain_rise(point));
}

static void take_way_back(Update *update, uint64_t count)
{
    Counter *counter = update->counter;
    uint64_t former = counter->way_back.former;
    uint64_t climbed = counter->last - MIN(counter->last, counter->way_back.landing);
    uint64_t wrongly = sum(counter->way_back.counted, climbed);
    if (is_absurd(update->point, wrongly, former)) {
        report_jump(update, count);
        wrongly = 0;
    }
    counter->ahead = sum(counter->ahead, sum(wrongly, former - MIN(former, count)));
    credit(counter, count - MIN(former, count));
}

static void count_forward(Update *update, CountStep step, uint64_t count, Micros gap)
{
    Counter *counter = update->counter;
    if (step.kind == COUNT_SET) {
        tell(update, COUNTER_WAS_SET, counter->expected[step.set].count);
        for (size_t older = step.set; older < EXPECTED_SETS; older++)
            counter->expected[older].patience = 0;
        counter->way_back.open = false;
    } else if (step.kind == COUNT_RESET) {
        tell(update, COUNTER_WAS_RESET, count);
    }
    if (counter_too_fast(update->point, step.steps - MIN(step.steps, counter->ahead), gap)) {
        report_jump(update, count);
        step.steps = 0;
    }
    if (step.kind != COUNT_SET && (!step.plain || count < counter->last)) {
        counter->way_back.open = true;
        counter->way_back.former = counter->last;
        counter->way_back.landing = count;
        counter->way_back.counted = step.steps;
    }
    // One leap must not make the next look usual, so the stride at most quadruples.
    uint64_t rise = MIN(step.steps - MIN(step.steps, counter->ahead),
                        counter_usual_rise(counter, update->point));
    if (step.kind == COUNT_RISE && rise)
        counter->stride = MAX(rise, counter->stride - (counter->stride + 15) / 16);
    credit(counter, step.steps);
}

// Makes `count` the trusted reading.
static void trust(Update *update, CountStep step, uint64_t count, Micros gap)
{
    Counter *counter = update->counter;
    update->news.changed |= count != counter->last || step.kind != COUNT_RISE;
    if (step.kind == COUNT_RETURN)
        take_way_back(update, count);
    else if (step.kind == COUNT_SLIP)
        counter->ahead = sum(counter->ahead, step.steps);
    else
        count_forward(update, step, count, gap);
    uint64_t former = counter->way_back.former, landing = counter->way_back.landing;
    if (step.kind == COUNT_RETURN ||
        count - MIN(count, landing) > (MAX(former, landing) - MIN(former, landing)) / 4)
        counter->way_back.open = false;
    counter->last = count;
    counter->unconfirmed = step.plain && step.kind == COUNT_RISE ? step.steps : 0;
    counter->untrusted_for = 0;
    counter->jump_reported = false;
}

static CountStep explain_doubt(const Update *update)
{
    const Counter *counter = update->counter;
    return counter_explain(counter, update->point, counter->doubt.first, counter->doubt.gap);
}

static void accept_doubt(Update *update)
{
    Counter *counter = update->counter;
    trust(update, explain_doubt(update), counter->doubt.first, counter->doubt.gap);
    uint64_t since = point_count_distance(update->point, counter->last, counter->doubt.count);
    counter->stride = MAX(counter->stride, since / (counter->doubt.readings - 1));
    trust(update, (CountStep){COUNT_RISE, since, .plain = true}, counter->doubt.count, NEVER);
    counter->unconfirmed = 0;
}

// The rise from the first reading of the doubt to its second, if that was a leap as well; or 0.
static uint64_t second_leap(const Update *update)
{
    const Counter *counter = update->counter;
    uint64_t rise = point_count_distance(update->point, counter->doubt.first, counter->doubt.count);
    return counter->doubt.readings == 2 && rise > counter_usual_rise(counter, update->point) ? rise
                                                                                             : 0;
}

// A counter that leapt because it is fast goes on at that pace.
static bool follows_doubt(const Update *update, uint64_t count, Micros gap)
{
    const Counter *counter = update->counter;
    CountStep leap = explain_doubt(update);
    uint64_t rise = counter_rise(counter, update->point, counter->doubt.count, count);
    if (rise == NO_RISE || counter_too_fast(update->point, rise, gap) ||
        rise < second_leap(update) / 4)
        return false;
    return rise <= counter_usual_rise(counter, update->point) ||
           (counter->doubt.readings <= 2 && leap.kind != COUNT_RETURN && rise / 4 <= leap.steps);
}

static bool doubt_is_proven(const Counter *counter, const Point *point)
{
    Micros standing = counter->doubt.count ? STANDING_TIME : LONGEST_BOOT;
    if (point->flags & POINT_STEADY && counter->doubt.first < counter->last)
        standing = 0;
    return counter->doubt.readings >= READINGS_FOR_PROOF &&
           (counter->doubt.count != counter->doubt.first || counter->doubt.stood >= standing);
}

// Returns whether the reading has been dealt with. If not, the doubt is over, one way or the other.
static bool weigh_doubt(Update *update, CountStep step, uint64_t count, Micros gap)
{
    Counter *counter = update->counter;
    bool was_set = step.kind == COUNT_SET && step.plain;
    bool came_back = !was_set && counter_came_back(counter, update->point, count, gap);
    bool follows = !was_set && !came_back && follows_doubt(update, count, gap);
    if (follows) {
        update->news.changed |= count != counter->doubt.count || counter->doubt.readings == 1;
        counter->doubt.count = count;
        counter->doubt.readings++;
        counter->doubt.stood = MIN(counter->doubt.stood + gap, NEVER);
        if (!doubt_is_proven(counter, update->point))
            return true;
    }
    // What was read twice, and then gave way to something new, was real while it lasted.
    if (follows || (!came_back && counter->doubt.readings > 1 && !second_leap(update) &&
                    !is_absurd(update->point, explain_doubt(update).steps, counter->last)))
        accept_doubt(update);
    counter->doubt.readings = 0;
    update->news.changed = true;
    return follows;
}

static void take_reading(Update *update, uint64_t count, Micros gap)
{
    Counter *counter = update->counter;
    CountStep step = counter_explain(counter, update->point, count, counter->untrusted_for);
    if (step.kind == COUNT_NOTHING)
        return;
    if (counter->doubt.readings) {
        if (weigh_doubt(update, step, count, gap))
            return;
        counter->untrusted_for = MAX(counter->untrusted_for, gap);
        step = counter_explain(counter, update->point, count, counter->untrusted_for);
    }
    if (step.plain) {
        counter->period = gap;
        trust(update, step, count, counter->untrusted_for);
    } else if (step.kind != COUNT_NOTHING) {
        counter->doubt.readings = 1;
        counter->doubt.first = counter->doubt.count = count;
        counter->doubt.gap = counter->untrusted_for;
        counter->doubt.stood = 0;
        update->news.changed = true;
        if (step.kind == COUNT_RISE &&
            counter_too_fast(update->point, step.steps, counter->untrusted_for))
            report_jump(update, count);
    }
}

static void start(Counter *counter, const Point *point, uint64_t count)
{
    bool negative = point->type == TYPE_SIGNED && count > point_mask(point) / 2;
    *counter = (Counter){.started = true,
                         .last = count,
                         .total = counter->started ? counter->total
                                  : negative       ? 0
                                                   : count,
                         .planned = counter->planned,
                         .planned_count = counter->planned_count};
}

static Micros time_since(Moment then, Moment now)
{
    if (then.monotonic)
        return now.monotonic - then.monotonic;
    return then.wall && now.wall >= then.wall ? now.wall - then.wall : NEVER;
}

CounterNews counter_update(Counter *counter, const Point *point, uint64_t count, Moment now)
{
    Update update = {counter, point};
    Micros gap = time_since(counter->read_at, now);
    counter->untrusted_for = MIN(counter->untrusted_for + gap, NEVER);
    update.news.changed = !counter->started || counter->rebase;
    if (update.news.changed)
        start(counter, point, count);
    else
        take_reading(&update, count, gap);
    for (size_t i = 0; i < EXPECTED_SETS && !counter->doubt.readings; i++) {
        Micros *patience = &counter->expected[i].patience;
        update.news.changed |= *patience && *patience <= gap;
        // Part of a long gap came before the write, so that no gap uses up more than half.
        *patience -= MIN(*patience, MIN(gap, SET_PATIENCE / 2));
    }
    counter->read_at = now;
    return update.news;
}

bool counter_unsettled(const Counter *counter)
{
    return counter->doubt.readings &&
           (counter->doubt.count || counter->doubt.readings < READINGS_FOR_PROOF);
}

bool counter_surprised(const Counter *counter, const Point *point, uint64_t count)
{
    if (!counter->started || counter->rebase)
        return count > FEW_STEPS;
    if (counter->doubt.readings &&
        point_count_distance(point, counter->doubt.count, count) <= FEW_STEPS)
        return false;
    CountStep step = counter_explain(counter, point, count, NEVER);
    return (step.kind != COUNT_RISE && step.kind != COUNT_SET) || step.steps > FEW_STEPS;
}

void counter_expect(Counter *counter, uint64_t count)
{
    memmove(counter->expected + 1, counter->expected,
            sizeof counter->expected - sizeof counter->expected[0]);
    counter->expected[0].patience = SET_PATIENCE;
    counter->expected[0].count = count;
}

void counter_expect_no_more(Counter *counter)
{
    memmove(counter->expected, counter->expected + 1,
            sizeof counter->expected - sizeof counter->expected[0]);
    counter->expected[EXPECTED_SETS - 1].patience = 0;
}
