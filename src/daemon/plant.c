#include "daemon/plant.h"

#include <string.h>

#include "state/memo.h"

// A device whose bus is restarted stays as it was until something says otherwise.
typedef struct {
    Presence presence;
    Micros since;
    char reason[];
} Standing;

static const BusConfig *config_of(const Section *section)
{
    return section->bus->scheduler.config;
}

static void note_standing(Table *standings, const State *state)
{
    const char *reason = state->offline_reason ? state->offline_reason : "";
    Standing *standing = xcalloc(1, sizeof *standing + strlen(reason) + 1);
    *standing = (Standing){.presence = state->presence, .since = state->status_at};
    memcpy(standing->reason, reason, strlen(reason) + 1);
    table_put(standings, state->config->name, standing);
}

static void close_section(Plant *plant, Section *section, const char *reason, Table *standings)
{
    size_t count = config_of(section)->device_count;
    units_close_bus(plant->publisher, section->bus, section->units, reason);
    for (Unit *unit = section->units; unit < section->units + count; unit++) {
        if (standings) {
            note_standing(standings, &unit->state);
            publisher_park(unit);
        }
        unit_release(unit);
    }
    free(section->units);
    config_release(section->config);
}

static void resume_standing(Unit *unit, const Standing *standing)
{
    State *state = &unit->state;
    if (standing && standing->presence != PRESENCE_UNKNOWN) {
        state->presence = standing->presence;
        state->status_at = standing->since;
        state->offline_reason =
            standing->presence == PRESENCE_OFFLINE ? xstrdup(standing->reason) : NULL;
    } else if (unit->device->poll.due == NEVER) {
        // No poll will settle it, and the broker may still hold "online" from our last run.
        state_lost(state, "no report yet", false, clock_moment());
    }
}

static Section open_section(Plant *plant, Config *config, const BusConfig *bus,
                            const Table *standings, bool reloading)
{
    Section section = {config_hold(config),
                       bus_open(plant->loop, bus, &unit_observer, plant->trace), NULL};
    section.units = units_open(plant->publisher, section.bus);
    for (size_t i = 0; i < bus->device_count; i++) {
        Unit *unit = &section.units[i];
        if (reloading)
            publisher_queue_info(unit);
        resume_standing(unit, table_get(standings, bus->devices[i].name));
    }
    return section;
}

static void index_units(Plant *plant, size_t count)
{
    table_free(&plant->unit_by_name, NULL);
    plant->units = xresize(plant->units, count, sizeof(Unit *));
    plant->unit_count = 0;
    for (const Section *section = plant->sections; section < plant->sections + plant->section_count;
         section++) {
        for (size_t i = 0; i < config_of(section)->device_count; i++) {
            plant->units[plant->unit_count++] = &section->units[i];
            table_put(&plant->unit_by_name, config_of(section)->devices[i].name,
                      &section->units[i]);
        }
    }
}

typedef struct {
    char **names;
    size_t count;
} Names;

static void note_if_not_retired(void *context, const char *name, void *memo)
{
    Names *names = context;
    if (memo_is_retired(memo))
        return;
    names->names = xgrow(names->names, names->count, sizeof(char *));
    names->names[names->count++] = xstrdup(name);
}

// Every memo that no unit has taken is of a device that is gone.
static void retire_leftovers(Plant *plant)
{
    Names gone = {0};
    table_each(&plant->publisher->memos, note_if_not_retired, &gone);
    for (size_t i = 0; i < gone.count; i++) {
        publisher_retire(plant->publisher, gone.names[i]);
        free(gone.names[i]);
    }
    free(gone.names);
}

size_t plant_apply(Plant *plant, Config *config)
{
    Section *sections = xcalloc(config->bus_count, sizeof *sections);
    Table wanted = {0}, standings = {0};
    bool reloading = plant->sections != NULL;
    size_t started = 0;
    for (size_t i = 0; i < config->bus_count; i++)
        table_put(&wanted, config->buses[i].name, (void *)&config->buses[i]);
    // Closing comes first, as a changed bus wants its port back.
    for (size_t i = 0; reloading && i < plant->section_count; i++) {
        Section *old = &plant->sections[i];
        const BusConfig *bus = table_get(&wanted, config_of(old)->name);
        if (bus && bus->fingerprint == config_of(old)->fingerprint)
            sections[bus - config->buses] = *old;
        else
            close_section(plant, old, "the configuration of its bus was reloaded", &standings);
    }
    for (size_t i = 0; i < config->bus_count; i++) {
        started += !sections[i].bus;
        if (!sections[i].bus)
            sections[i] = open_section(plant, config, &config->buses[i], &standings, reloading);
    }
    free(plant->sections);
    plant->sections = sections;
    plant->section_count = config->bus_count;
    index_units(plant, config->devices.count);
    retire_leftovers(plant);
    table_free(&wanted, NULL);
    table_free(&standings, free);
    return started;
}

void plant_close(Plant *plant)
{
    for (size_t i = 0; i < plant->section_count; i++)
        close_section(plant, &plant->sections[i], "fieldpost is stopping", NULL);
    table_free(&plant->unit_by_name, NULL);
    free(plant->sections);
    free(plant->units);
    *plant = (Plant){.publisher = plant->publisher};
}

size_t plant_count_online(const Plant *plant)
{
    size_t online = 0;
    for (size_t i = 0; i < plant->unit_count; i++)
        online += plant->units[i]->state.presence == PRESENCE_ONLINE;
    return online;
}
