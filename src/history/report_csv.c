// A row for each point and period, and a column for each state.
#include <string.h>

#include "history/csv.h"
#include "history/report.h"

static void gather_states(const Tally *tally, Names *states)
{
    for (size_t i = 0; i < tally->device_count; i++) {
        for (size_t j = 0; j < tally->devices[i]->series_count; j++) {
            const Series *series = &tally->devices[i]->series[j];
            for (size_t k = 0; k < series->state_count; k++)
                if (series_lists(&series->states[k]))
                    names_id(states, series->states[k].name);
        }
    }
}

static void add_titles(Names *states, Buffer *out)
{
    csv_begin(out);
    buffer_add(out, "from,to,zone,shift,device,point,count,unmonitored_count,alarms,alarm_seconds,"
                    "longest_alarm,seconds_unmonitored,");
    for (uint32_t id = 1; id <= states->count; id++)
        csv_text(out, arena_printf(&states->arena, "seconds_%s", names_text(states, id)));
    csv_end_row(out);
}

static void add_figures(const Series *series, const Cell *cell, Buffer *out)
{
    Value count = value_decimal(cell->count), unseen = value_decimal(cell->unseen_count);
    Value alarms = value_decimal(decimal_make(false, cell->alarms, 0));
    if (series->counts) {
        csv_value(out, &count);
        csv_value(out, &unseen);
    } else {
        buffer_add(out, ",,");
    }
    if (series->alarms) {
        csv_value(out, &alarms);
        csv_seconds(out, cell->alarm_time);
        csv_seconds(out, cell->longest);
    } else {
        buffer_add(out, ",,,");
    }
}

static void add_times(const Series *series, size_t period, const Names *states, Buffer *out)
{
    for (uint32_t id = 1; id <= states->count; id++) {
        const StateTimes *found = NULL;
        for (size_t i = 0; i < series->state_count && !found; i++)
            if (strcmp(series->states[i].name, names_text(states, id)) == 0)
                found = &series->states[i];
        if (found)
            csv_seconds(out, found->times[period]);
        else
            csv_text(out, "");
    }
}

void report_write_csv(const Tally *tally, Buffer *out)
{
    const Query *query = tally->perusal.query;
    const char *zone = query->config->history.zone;
    Names states = {0};
    Buffer bounds = {0};
    gather_states(tally, &states);
    add_titles(&states, out);
    for (size_t at = 0; at < query->period_count; at++) {
        const Period *period = &query->periods[at];
        buffer_clear(&bounds);
        csv_time(&bounds, zone, period->from);
        csv_time(&bounds, zone, period->to);
        csv_offset(&bounds, zone, period->from);
        csv_text(&bounds, period->shift ? period->shift : "");
        for (size_t i = 0; i < tally->device_count; i++) {
            const TallyDevice *device = tally->devices[i];
            for (size_t j = 0; j < device->series_count; j++) {
                const Series *series = &device->series[j];
                buffer_add(out, bounds.data);
                csv_text(out, device->name);
                csv_text(out, series->name);
                add_figures(series, &series->cells[at], out);
                csv_seconds(out, series_unmonitored(series, query, at));
                add_times(series, at, &states, out);
                csv_end_row(out);
            }
        }
    }
    buffer_free(&bounds);
    names_release(&states);
}
