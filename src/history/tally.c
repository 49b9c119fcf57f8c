#include "history/tally.h"

#include "state/state.h"

// Each is one point in one period.
enum { MOST_CELLS = 400000 };

static TallyDevice not_selected;

static const char *shared_name(Tally *tally, const char *name)
{
    return names_text(&tally->perusal.names, names_id(&tally->perusal.names, name));
}

// `point` is NULL for one that is no longer configured.
static Series *add_series(Tally *tally, TallyDevice *device, const char *name, const Point *point)
{
    const Query *query = tally->perusal.query;
    Series series = {name, point && point->flags & POINT_COUNTER, point && alarm_possible(point)};
    bool wanted = series.counts || !query->only_counters;
    tally->cell_count += wanted ? query->period_count : 0;
    if (wanted && tally->cell_count <= MOST_CELLS)
        series.cells = xcalloc(query->period_count, sizeof(Cell));
    device->series = xgrow(device->series, device->series_count, sizeof series);
    device->series[device->series_count] = series;
    return &device->series[device->series_count++];
}

static TallyDevice *add_device(Tally *tally, const char *name)
{
    const Query *query = tally->perusal.query;
    TallyDevice *device = xcalloc(1, sizeof *device);
    *device = (TallyDevice){name, table_get(&query->config->devices, name)};
    tally->devices = xgrow(tally->devices, tally->device_count, sizeof(TallyDevice *));
    tally->devices[tally->device_count++] = device;
    for (size_t i = 0; device->config && i < device->config->profile->point_count; i++) {
        const Point *point = &device->config->profile->points[i];
        if (state_records(point))
            add_series(tally, device, shared_name(tally, point->name), point);
    }
    if (!device->series_count && !query->only_counters) // it is listed all the same
        tally->cell_count += query->period_count;
    return device;
}

static void *device_of(void *context, uint32_t id)
{
    Tally *tally = context;
    const char *name = names_text(&tally->perusal.names, id);
    if (!name)
        return NULL;
    for (; tally->known_names <= id; tally->known_names++) {
        tally->by_name = xgrow(tally->by_name, tally->known_names, sizeof(TallyDevice *));
        tally->by_name[tally->known_names] = NULL;
    }
    if (!tally->by_name[id])
        tally->by_name[id] =
            query_selects(tally->perusal.query, name) ? add_device(tally, name) : &not_selected;
    return tally->by_name[id] == &not_selected ? NULL : tally->by_name[id];
}

// Marks mostly come for the same point again, or for the next.
static Series *series_of(Tally *tally, TallyDevice *device, const char *name)
{
    for (size_t tried = 0; tried < device->series_count; tried++) {
        if (device->series[device->last_used].name == name)
            return &device->series[device->last_used];
        device->last_used = (device->last_used + 1) % device->series_count;
    }
    const Profile *profile = device->config ? device->config->profile : NULL;
    size_t index;
    bool configured = profile && profile_find(profile, name, &index, &(Error){0});
    return add_series(tally, device, name, configured ? &profile->points[index] : NULL);
}

static void take_mark(void *context, void *device, const ReadSheet *sheet, const Mark *mark)
{
    Tally *tally = context;
    Series *series = series_of(tally, device, names_text(&tally->perusal.names, mark->point));
    if (series->cells)
        series_take(series, &tally->perusal, sheet, mark);
}

static void add_up(Tally *tally)
{
    const Config *config = tally->perusal.query->config;
    for (const BusConfig *bus = config->buses; bus < config->buses + config->bus_count; bus++)
        for (size_t i = 0; i < bus->device_count && tally->cell_count <= MOST_CELLS; i++)
            device_of(tally, names_id(&tally->perusal.names, bus->devices[i].name));
    if (tally->cell_count <= MOST_CELLS)
        perusal_marks(&tally->perusal, (MarkReader){tally, device_of, take_mark});
    for (size_t i = 0; i < tally->device_count; i++) {
        TallyDevice *device = tally->devices[i];
        size_t kept = 0;
        for (size_t j = 0; j < device->series_count; j++) {
            series_finish(&device->series[j], &tally->perusal);
            if (device->series[j].cells)
                device->series[kept++] = device->series[j];
        }
        device->series_count = kept;
    }
}

bool tally_make(Tally *tally, const Query *query, Sql *sql, const char *pages, Error *error)
{
    *tally = (Tally){0};
    bool readable = perusal_begin(&tally->perusal, query, sql, pages, error);
    if (readable)
        add_up(tally);
    perusal_end(&tally->perusal);
    if (tally->cell_count > MOST_CELLS)
        return TOO_MUCH(error, "400,000 points times periods; ask for fewer devices, less time or "
                               "longer periods");
    return readable && query_check_found(query, tally->device_count, error);
}

void tally_release(Tally *tally)
{
    for (size_t i = 0; i < tally->device_count; i++) {
        for (size_t j = 0; j < tally->devices[i]->series_count; j++)
            series_release(&tally->devices[i]->series[j]);
        free(tally->devices[i]->series);
        free(tally->devices[i]);
    }
    free(tally->devices);
    free(tally->by_name);
    perusal_release(&tally->perusal);
    *tally = (Tally){0};
}
