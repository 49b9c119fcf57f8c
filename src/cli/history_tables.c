#include "cli/history_tables.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/zone.h"

typedef struct {
    const TallyDevice *device;
    int64_t badness[4]; // the first decides, and the next breaks a tie
} Ranked;

static int worse_first(const void *first, const void *second)
{
    const Ranked *a = first, *b = second;
    size_t i = 0;
    while (i + 1 < COUNT_OF(a->badness) && a->badness[i] == b->badness[i])
        i++;
    return (a->badness[i] < b->badness[i]) - (a->badness[i] > b->badness[i]);
}

static Ranked *rank(const Tally *tally, size_t period)
{
    Ranked *ranks = xcalloc(tally->device_count, sizeof *ranks);
    for (size_t i = 0; i < tally->device_count; i++) {
        const TallyDevice *device = tally->devices[i];
        int64_t *badness = ranks[i].badness;
        ranks[i].device = device;
        for (size_t j = 0; j < device->series_count; j++) {
            const Series *series = &device->series[j];
            badness[0] += series->cells[period].alarm_time;
            badness[1] += (int64_t)series->cells[period].alarms;
            // The moments that each device took to give its first reading should not shuffle them.
            badness[2] =
                MAX(badness[2], series_unmonitored(series, tally->perusal.query, period) / MINUTE);
        }
        badness[3] = -(int64_t)i;
    }
    qsort(ranks, tally->device_count, sizeof *ranks, worse_first);
    return ranks;
}

static void print_title(const Query *query, const Period *period)
{
    char from[TIMESTAMP_SIZE], to[TIMESTAMP_SIZE];
    Columns title = {0};
    zone_format(query->config->history.zone, period->from, from);
    zone_format(query->config->history.zone, period->to, to);
    columns_add(&title, "%s to %s%s%s", from, to, period->shift ? ", shift " : "",
                period->shift ? period->shift : "");
    columns_end_row(&title);
    columns_print(&title);
}

// Nothing but none shows as none.
static int64_t whole_seconds(Micros time)
{
    return MAX((time + SECOND / 2) / SECOND, time > 0);
}

static void add_time(Columns *table, Micros time)
{
    columns_add_duration(table, "", (double)whole_seconds(time));
}

static void add_alarms(Columns *table, const Series *series, size_t period)
{
    const Cell *cell = &series->cells[period];
    if (!series->alarms) {
        for (int i = 0; i < 3; i++)
            columns_add(table, "-");
        return;
    }
    columns_add(table, "%" PRIu64, cell->alarms);
    add_time(table, cell->alarm_time);
    add_time(table, cell->longest);
}

static void add_states(Columns *table, const Series *series, size_t period)
{
    Buffer states = {0};
    for (size_t i = 0; i < series->state_count; i++) {
        const StateTimes *state = &series->states[i];
        int64_t seconds = whole_seconds(state->times[period]);
        if (seconds && series_lists(state))
            buffer_printf(&states, "%s%s %" PRId64 ":%02d:%02d", states.length ? ", " : "",
                          state->name, seconds / 3600, (int)(seconds / 60 % 60),
                          (int)(seconds % 60));
    }
    columns_add(table, "%s", buffer_text(&states));
    buffer_free(&states);
}

static void add_parts(Columns *table, const Cell *cell)
{
    char count[NUMBER_TEXT_SIZE], unseen[NUMBER_TEXT_SIZE];
    decimal_format(cell->count, count);
    decimal_format(cell->unseen_count, unseen);
    columns_add(table, cell->unseen_count.digits ? "%s (%s of them while unmonitored)" : "%s",
                count, unseen);
}

static void print_points_of(const Tally *tally, const Ranked *ranks, size_t period, bool counters)
{
    static const char *const of_states[] = {"DEVICE",  "POINT",       "ALARMS", "IN ALARM",
                                            "LONGEST", "UNMONITORED", "STATES", NULL};
    static const char *const of_counters[] = {"DEVICE", "COUNTER", "UNMONITORED", "COUNT", NULL};
    Columns table = {0};
    for (size_t i = 0; i < tally->device_count; i++) {
        for (size_t j = 0; j < ranks[i].device->series_count; j++) {
            const Series *series = &ranks[i].device->series[j];
            if (counters ? !series->counts : series->counts && !series->alarms)
                continue;
            if (!table.count)
                columns_add_header(&table, counters ? of_counters : of_states);
            columns_add(&table, "%s", ranks[i].device->name);
            columns_add(&table, "%s", series->name);
            if (!counters)
                add_alarms(&table, series, period);
            add_time(&table, series_unmonitored(series, tally->perusal.query, period));
            if (counters)
                add_parts(&table, &series->cells[period]);
            else
                add_states(&table, series, period);
            columns_end_row(&table);
        }
    }
    columns_print(&table);
}

void print_report(const Tally *tally)
{
    const Query *query = tally->perusal.query;
    for (size_t period = 0; period < query->period_count; period++) {
        Ranked *ranks = rank(tally, period);
        fputs(period ? "\n" : "", stdout);
        print_title(query, &query->periods[period]);
        print_points_of(tally, ranks, period, false);
        print_points_of(tally, ranks, period, true);
        free(ranks);
    }
}

static void add_details(Columns *table, const cJSON *event)
{
    static const char *const forms[][2] = {{"value", "%s"},          {"text", "(%s)"},
                                           {"previous", "(was %s)"}, {"duration", "after %s s"},
                                           {"rule", "by rule %s"},   {"reason", "%s"}};
    Buffer details = {0};
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        char scratch[NUMBER_TEXT_SIZE];
        Value value = json_to_value(json_member(event, forms[i][0]));
        if (value.kind == VALUE_NULL)
            continue;
        buffer_add(&details, details.length ? " " : "");
        buffer_printf(&details, forms[i][1], value_format(&value, scratch));
    }
    columns_add(table, "%s", buffer_text(&details));
    buffer_free(&details);
}

void print_events(const Query *query, const Buffer *json)
{
    cJSON *root = json_parse(json->data, json->length, &(Error){0});
    Columns table = {0};
    print_title(query, &query->whole);
    columns_add_header(&table,
                       (const char *[]){"TIME", "DEVICE", "EVENT", "POINT", "DETAILS", NULL});
    for (const cJSON *event = cJSON_GetArrayItem(json_member(root, "events"), 0); event;
         event = event->next) {
        char time[TIMESTAMP_SIZE];
        Micros at = 0;
        clock_parse(json_member_text(event, "ts"), &at);
        zone_format(query->config->history.zone, at, time);
        columns_add(&table, "%s", time);
        columns_add(&table, "%s", json_member_text(event, "device"));
        columns_add(&table, "%s", json_member_text(event, "type"));
        columns_add(&table, "%s", json_member_text(event, "point"));
        add_details(&table, event);
        columns_end_row(&table);
    }
    columns_print(&table);
    cJSON_Delete(root);
}
