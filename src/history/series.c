#include "history/series.h"

#include <string.h>

enum { TIMELINE_STEPS = 2000 };

static Micros length_of(Stretch stretch)
{
    return stretch.to - stretch.from;
}

static Micros timeline_step(const Query *query)
{
    return (query->whole.to - query->whole.from) / TIMELINE_STEPS;
}

static void append_span(Spans *spans, Span span)
{
    spans->items = xgrow(spans->items, spans->count, sizeof span);
    spans->items[spans->count++] = span;
}

static void add_state_span(Spans *spans, Span span, Micros step)
{
    Span *last = spans->count ? &spans->items[spans->count - 1] : NULL;
    if (last && length_of(span.stretch) < step && span.stretch.from >= last->stretch.to &&
        span.stretch.from - last->stretch.to < step &&
        (!last->state || length_of(last->stretch) < step))
        *last = (Span){{last->stretch.from, span.stretch.to},
                       last->state == span.state ? span.state : NULL};
    else
        append_span(spans, span);
}

static void add_alarm_span(Spans *spans, Stretch stretch, Micros step)
{
    Stretch *last = spans->count ? &spans->items[spans->count - 1].stretch : NULL;
    if (last && stretch.from >= last->from && stretch.from - last->to <= step)
        last->to = MAX(last->to, stretch.to);
    else
        append_span(spans, (Span){stretch});
}

static Micros *times_of(Series *series, const Query *query)
{
    for (size_t i = 0; i < series->state_count; i++)
        if (series->states[i].name == series->state)
            return series->states[i].times;
    series->states = xgrow(series->states, series->state_count, sizeof(StateTimes));
    series->states[series->state_count] =
        (StateTimes){series->state, xcalloc(query->period_count, sizeof(Micros))};
    return series->states[series->state_count++].times;
}

static void spend(Series *series, const Query *query, Micros from, Micros to)
{
    from = MAX(from, query->whole.from);
    to = MIN(to, query->whole.to);
    if (from >= to)
        return;
    Micros *times = times_of(series, query);
    for (size_t i = query_period_at(query, from);
         i < query->period_count && query->periods[i].from < to; i++)
        times[i] += MIN(to, query->periods[i].to) - MAX(from, query->periods[i].from);
    if (query->kind == QUERY_TIMELINE)
        add_state_span(&series->spans, (Span){{from, to}, series->state}, timeline_step(query));
}

static void change_state(Series *series, const Query *query, const char *state, Micros at)
{
    at = MAX(MIN(at, series->stated_through), series->state_since);
    for (size_t i = 0; series->state && i < series->run->own_count; i++)
        spend(series, query, MAX(series->state_since, series->run->own[i].from),
              MIN(at, series->run->own[i].to));
    series->state = state;
    series->state_since = at;
}

// It counts in the periods in which it was seen open. So a period that is over keeps its figures.
static void add_sighting(Series *series, const Perusal *perusal, Sighting seen)
{
    const Query *query = perusal->query;
    Micros seen_from = MIN(seen.seen_from, seen.until);
    for (size_t i = query_period_at(query, seen_from);
         i < query->period_count && query->periods[i].from < seen.until; i++) {
        const Period *period = &query->periods[i];
        Cell *cell = &series->cells[i];
        Stretch within = {MAX(seen.since, MAX(period->from, perusal->from)),
                          MIN(seen.until, period->to)};
        if (seen_from > period->to || length_of(within) <= 0)
            continue;
        cell->longest = MAX(cell->longest, length_of(within));
        cell->alarm_time += MAX(within.to - MAX(within.from, series->alarm_added_through), 0);
        cell->alarm_time = MIN(cell->alarm_time, period->to - period->from);
        if (query->kind == QUERY_TIMELINE)
            add_alarm_span(&series->alarm_spans, within, timeline_step(query));
    }
    series->alarm_added_through = MAX(series->alarm_added_through, seen.until);
}

// `duration` is the published one, or NEVER if no clear was recorded.
static void add_sightings(Series *series, const Perusal *perusal, Micros duration)
{
    for (size_t i = 0; i < series->sighting_count; i++) {
        Sighting seen = series->sightings[i];
        seen.until = MIN(seen.until, seen.since + duration);
        add_sighting(series, perusal, seen);
    }
    series->sighting_count = 0;
}

static void lose_sight(Series *series, const Query *query)
{
    change_state(series, query, NULL, series->stated_through);
    if (!series->in_alarm)
        return;
    series->in_alarm = false;
    series->alarm.until = series->stated_through;
    series->sightings = xgrow(series->sightings, series->sighting_count, sizeof(Sighting));
    series->sightings[series->sighting_count++] = series->alarm;
}

void series_finish(Series *series, const Perusal *perusal)
{
    lose_sight(series, perusal->query);
    add_sightings(series, perusal, NEVER);
}

// The period that holds the moment, or SIZE_MAX.
static size_t period_of(const Perusal *perusal, Micros at)
{
    const Query *query = perusal->query;
    return at >= perusal->from && at < query->whole.until ? query_period_at(query, at) : SIZE_MAX;
}

static void take_parts(Series *series, const Perusal *perusal, const Mark *mark)
{
    size_t period = period_of(perusal, mark->at);
    series->counts = true;
    if (period == SIZE_MAX)
        return;
    Cell *cell = &series->cells[period];
    decimal_add(cell->count, mark->number, &cell->count);
    if (mark->kind == ENTRY_UNSEEN_PARTS)
        decimal_add(cell->unseen_count, mark->number, &cell->unseen_count);
}

static void take_alarm(Series *series, const Perusal *perusal, const Mark *mark)
{
    size_t period = period_of(perusal, mark->at);
    Micros age = (Micros)MIN(mark->number.digits, NEVER / MILLISECOND) * MILLISECOND;
    // The clear of the one before may have come while the history was off.
    if (mark->kind == ENTRY_ALARM || (!series->in_alarm && mark->at - age > series->alarm.until))
        add_sightings(series, perusal, NEVER);
    if (period != SIZE_MAX && mark->kind == ENTRY_ALARM)
        series->cells[period].alarms++;
    if (mark->kind == ENTRY_ALARM)
        series->alarm_added_through = 0;
    // The published duration may differ from that between the stamps by a rounding or a step of the
    // clock. It is taken where it changes no earlier period.
    if (!series->in_alarm || (mark->kind == ENTRY_CLEAR && period != SIZE_MAX &&
                              period == period_of(perusal, series->alarm.since)))
        series->alarm.since = mark->at - age;
    if (!series->in_alarm)
        series->alarm.seen_from = mark->at;
    series->alarms = true;
    series->in_alarm = mark->kind != ENTRY_CLEAR;
    if (series->in_alarm)
        return;
    series->alarm.until = mark->at;
    add_sightings(series, perusal, age);
    add_sighting(series, perusal, series->alarm);
}

void series_take(Series *series, const Perusal *perusal, const ReadSheet *sheet, const Mark *mark)
{
    if (series->run != sheet->run || series->stated_through < sheet->sheet.since)
        lose_sight(series, perusal->query);
    if (series->run != sheet->run)
        series->state_since = sheet->run->whole.from;
    series->run = sheet->run;
    series->stated_through = sheet->sheet.through;
    if (mark->kind >= ENTRY_ALARM) {
        take_alarm(series, perusal, mark);
    } else if (mark->kind >= ENTRY_PARTS) {
        take_parts(series, perusal, mark);
    } else {
        const char *state =
            mark->kind == ENTRY_STATE ? names_text(&perusal->names, mark->number.digits) : NULL;
        if (state != series->state)
            change_state(series, perusal->query, state, mark->at);
    }
}

void series_release(Series *series)
{
    for (size_t i = 0; i < series->state_count; i++)
        free(series->states[i].times);
    free(series->states);
    free(series->cells);
    free(series->sightings);
    free(series->spans.items);
    free(series->alarm_spans.items);
}

bool series_lists(const StateTimes *state)
{
    return *state->name && strcmp(state->name, "unmonitored") != 0;
}

Micros series_unmonitored(const Series *series, const Query *query, size_t period)
{
    Micros rest = query->periods[period].to - query->periods[period].from;
    for (const StateTimes *state = series->states;
         state && state < series->states + series->state_count; state++)
        rest -= !*state->name || series_lists(state) ? state->times[period] : 0;
    return rest;
}
