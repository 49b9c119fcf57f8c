#include "base/json.h"
#include "base/zone.h"
#include "contract/payload.h"
#include "history/report.h"

enum { MOST_SPANS = 500000 };

static void add_decimal(Buffer *out, const char *key, Decimal number)
{
    Value value = value_decimal(number);
    json_value(out, key, &value);
}

static void add_figures(const Query *query, const Series *series, size_t period, Buffer *out)
{
    const Cell *cell = &series->cells[period];
    json_begin(out, series->name);
    if (series->counts)
        add_decimal(out, "count", cell->count);
    if (cell->unseen_count.digits)
        add_decimal(out, "unmonitored_count", cell->unseen_count);
    json_begin(out, "seconds");
    for (size_t i = 0; i < series->state_count; i++)
        if (series->states[i].times[period] && series_lists(&series->states[i]))
            json_duration(out, series->states[i].name, series->states[i].times[period]);
    json_duration(out, "unmonitored", series_unmonitored(series, query, period));
    json_end(out);
    if (series->alarms) {
        json_count(out, "alarms", cell->alarms);
        json_duration(out, "longest_alarm", cell->longest);
        json_duration(out, "alarm_seconds", cell->alarm_time);
    }
    json_end(out);
}

void report_write_device(const Tally *tally, const TallyDevice *device, size_t period, Buffer *out)
{
    json_begin(out, "points");
    for (size_t i = 0; i < device->series_count; i++)
        add_figures(tally->perusal.query, &device->series[i], period, out);
    json_end(out);
}

static void add_bounds(const Period *period, Buffer *out)
{
    json_timestamp(out, "from", period->from);
    json_timestamp(out, "to", period->to);
    if (period->shift)
        json_text(out, "shift", period->shift);
}

void report_write_json(const Tally *tally, Buffer *out)
{
    const Query *query = tally->perusal.query;
    json_begin(out, NULL);
    json_begin_array(out, "periods");
    for (size_t period = 0; period < query->period_count; period++) {
        json_begin(out, NULL);
        add_bounds(&query->periods[period], out);
        json_begin(out, "devices");
        for (size_t i = 0; i < tally->device_count; i++) {
            if (query->only_counters && !tally->devices[i]->series_count)
                continue;
            json_begin(out, tally->devices[i]->name);
            report_write_device(tally, tally->devices[i], period, out);
            json_end(out);
        }
        json_end(out);
        json_end(out);
    }
    json_end_array(out);
    json_end(out);
}

// Each is [from, to] in seconds since the timeline's start, and then its state if it has one.
static void add_spans(const char *key, const Spans *spans, Micros start, Buffer *out)
{
    json_begin_array(out, key);
    for (size_t i = 0; i < spans->count; i++) {
        json_begin_array(out, NULL);
        json_duration(out, NULL, spans->items[i].stretch.from - start);
        json_duration(out, NULL, spans->items[i].stretch.to - start);
        if (spans->items[i].state)
            json_text(out, NULL, spans->items[i].state);
        json_end_array(out);
    }
    json_end_array(out);
}

static void add_kind(const TallyDevice *device, const Series *series, Buffer *out)
{
    size_t index;
    if (device->config && profile_find(device->config->profile, series->name, &index, &(Error){0}))
        payload_add_kind(&device->config->profile->points[index], out);
    else
        json_text(out, "kind", series->counts ? "counter" : "removed");
}

// The browser may be in another zone, so it is told what the plant's clock showed.
static void add_hours(const Query *query, Buffer *out)
{
    const HistoryConfig *config = &query->config->history;
    json_begin_array(out, "hours");
    for (Micros at = query->whole.from; at < query->whole.until;
         at = calendar_next(config, BY_HOUR, at)) {
        json_begin(out, NULL);
        json_timestamp(out, "from", at);
        json_duration(out, "offset", zone_to_local(config->zone, at) - at);
        json_end(out);
    }
    json_end_array(out);
}

bool report_write_timeline(const Tally *tally, Buffer *out, Error *error)
{
    const Query *query = tally->perusal.query;
    size_t span_count = 0;
    json_begin(out, NULL);
    json_text(out, "node", query->config->node);
    json_timestamp(out, "ts", query->now);
    add_bounds(&query->whole, out);
    json_timestamp(out, "until", query->whole.until);
    add_hours(query, out);
    json_begin_array(out, "lanes");
    for (size_t i = 0; i < tally->device_count && span_count <= MOST_SPANS; i++) {
        const TallyDevice *device = tally->devices[i];
        for (size_t j = 0; j < device->series_count; j++) {
            const Series *series = &device->series[j];
            span_count += series->spans.count + series->alarm_spans.count;
            json_begin(out, NULL);
            json_text(out, "device", device->name);
            json_text(out, "point", series->name);
            add_kind(device, series, out);
            add_spans("states", &series->spans, query->whole.from, out);
            add_spans("alarms", &series->alarm_spans, query->whole.from, out);
            json_end(out);
        }
    }
    json_end_array(out);
    json_end(out);
    return span_count <= MOST_SPANS || TOO_MUCH(error, "500,000 changes; ask for fewer devices");
}
