#include "core/plant.h"

#include <string.h>

#include "bus/late.h"
#include "core/keeper.h"
#include "core/rules.h"
#include "state/memo.h"

// A device whose bus is restarted stays as it was until something says otherwise.
typedef struct {
    Presence presence;
    Micros since;
    char reason[];
} Standing;

// What the buses that a reload closes leave to the ones that it opens.
typedef struct {
    Table standings;   // by the device's name
    Table outstanding; // ForeignReplies, by its place
} Handover;

void plant_init(Plant *plant, World world, const char *prefix, Table memos, int64_t last_id)
{
    *plant = (Plant){.world = world};
    plant->commands = (Commands){.devices = &plant->device_by_name, .world = &plant->world};
    publisher_init(&plant->publisher, &plant->world, prefix, memos, last_id);
}

static void note_standing(Table *standings, const State *state)
{
    const char *reason = state->offline_reason ? state->offline_reason : "";
    Standing *standing = xcalloc(1, sizeof *standing + strlen(reason) + 1);
    *standing = (Standing){.presence = state->presence, .since = state->status_at};
    memcpy(standing->reason, reason, strlen(reason) + 1);
    table_put(standings, state->config->name, standing);
}

static char *place_of(const DeviceConfig *device)
{
    Buffer place = {0};
    buffer_printf(&place, "%s %u %u %s", device->station.driver->name, device->station.address,
                  device->station.via_address, device->bus->link.label);
    return place.data;
}

static void note_outstanding(Table *outstanding, const Device *device, Micros now)
{
    ForeignReplies replies = late_outstanding(device, now);
    char *place = place_of(device->config);
    if (!table_get(outstanding, place))
        table_put(outstanding, place, memcpy(xcalloc(1, sizeof replies), &replies, sizeof replies));
    free(place);
}

static void resume_outstanding(Device *device, const Table *outstanding, Micros now)
{
    char *place = place_of(device->config);
    const ForeignReplies *known = table_get(outstanding, place);
    device->foreign = known ? *known : late_after_restart(device, now);
    free(place);
}

static void close_for_reload(LiveBus *bus, Handover *handover)
{
    live_bus_stop(bus, "the configuration of its bus was reloaded");
    for (size_t i = 0; i < bus->scheduler.config->device_count; i++) {
        note_standing(&handover->standings, &bus->devices[i].state);
        note_outstanding(&handover->outstanding, bus->devices[i].device,
                         bus->publisher->world->now.monotonic);
        live_device_park(&bus->devices[i]);
    }
    live_bus_free(bus);
}

static void resume_standing(LiveDevice *live, const Standing *standing, Moment now)
{
    State *state = &live->state;
    if (standing && standing->presence != PRESENCE_UNKNOWN) {
        state->presence = standing->presence;
        state->status_at = standing->since;
        state->offline_reason =
            standing->presence == PRESENCE_OFFLINE ? xstrdup(standing->reason) : NULL;
    } else if (live->device->poll.due == NEVER) {
        // No poll will settle it, and the broker may still hold "online" from our last run.
        state_lost(state, "no report yet", false, now);
    }
}

static LiveBus *open_bus(Plant *plant, Config *config, const BusConfig *settings,
                         const Handover *handover)
{
    LiveBus *bus = live_bus_open(config, settings, &plant->publisher);
    for (size_t i = 0; i < settings->device_count; i++) {
        if (settings->devices[i].setting_count)
            keeper_add(&bus->devices[i], config, NULL);
        resume_standing(&bus->devices[i],
                        table_get(&handover->standings, settings->devices[i].name),
                        plant->world.now);
        resume_outstanding(bus->devices[i].device, &handover->outstanding,
                           plant->world.now.monotonic);
    }
    return bus;
}

static void adopt_buses(Plant *plant, LiveBus **buses, size_t count)
{
    table_free(&plant->device_by_name, NULL);
    free(plant->buses);
    free(plant->devices);
    plant->buses = buses;
    plant->bus_count = count;
    plant->devices = NULL;
    plant->device_count = 0;
    for (size_t bus = 0; bus < count; bus++) {
        for (size_t i = 0; i < buses[bus]->scheduler.config->device_count; i++) {
            LiveDevice *live = &buses[bus]->devices[i];
            plant->devices = xgrow(plant->devices, plant->device_count, sizeof(LiveDevice *));
            plant->devices[plant->device_count++] = live;
            table_put(&plant->device_by_name, live->state.config->name, live);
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

// Every memo that no live device has taken is of a device that is gone.
static void retire_leftovers(Plant *plant)
{
    Names gone = {0};
    table_each(&plant->publisher.memos, note_if_not_retired, &gone);
    for (size_t i = 0; i < gone.count; i++) {
        live_device_retire(&plant->publisher, gone.names[i]);
        free(gone.names[i]);
    }
    free(gone.names);
}

static void change_prefix(Plant *plant, const char *prefix)
{
    Publisher *publisher = &plant->publisher;
    if (strcmp(prefix, publisher->prefix) == 0)
        return;
    for (size_t i = 0; i < plant->device_count; i++) {
        LiveDevice *live = plant->devices[i];
        publisher_clear_retained(publisher, live->state.config->name);
        live->status_id = live->state_id = 0; // so that the next connection repeats them
    }
    free(publisher->prefix);
    publisher->prefix = xstrdup(prefix);
}

static void take_config(Plant *plant, Config *config, Moment now)
{
    config_hold(config);
    config_release(plant->config);
    plant->config = config;
    plant->commands.config = plant->publisher.config = config;
    plant->world.now = now;
    recorder_configure(&plant->publisher.recorder, &config->history, now);
}

static void disconnect_rules(Plant *plant)
{
    for (size_t i = 0; i < plant->device_count; i++)
        rules_disconnect(plant->devices[i]);
}

// Rules can change while the bus of their output goes on.
static void renew_info(Plant *plant)
{
    for (size_t i = 0; i < plant->device_count; i++) {
        LiveDevice *live = plant->devices[i];
        if (live->bus->config == plant->config || keepers_know_a_rule(live))
            live_device_queue_info(live);
    }
}

size_t plant_apply(Plant *plant, Config *config, Moment now)
{
    LiveBus **buses = xcalloc(config->bus_count, sizeof(LiveBus *));
    Table wanted = {0};
    Handover handover = {0};
    size_t started = 0;
    bool reloading = plant->buses != NULL;
    take_config(plant, config, now);
    disconnect_rules(plant);
    change_prefix(plant, config->mqtt.prefix);
    for (size_t i = 0; i < config->bus_count; i++)
        table_put(&wanted, config->buses[i].name, (void *)&config->buses[i]);
    // Closing comes first, as a changed bus wants its port back.
    for (size_t i = 0; i < plant->bus_count; i++) {
        const BusConfig *old = plant->buses[i]->scheduler.config;
        const BusConfig *settings = table_get(&wanted, old->name);
        if (settings && settings->fingerprint == old->fingerprint)
            buses[settings - config->buses] = plant->buses[i];
        else
            close_for_reload(plant->buses[i], &handover);
    }
    for (size_t i = 0; i < config->bus_count; i++) {
        started += !buses[i];
        if (!buses[i])
            buses[i] = open_bus(plant, config, &config->buses[i], &handover);
    }
    adopt_buses(plant, buses, config->bus_count);
    rules_connect(config, &plant->device_by_name);
    if (reloading)
        renew_info(plant);
    retire_leftovers(plant);
    table_free(&wanted, NULL);
    table_free(&handover.standings, free);
    table_free(&handover.outstanding, free);
    plant_flush(plant, now);
    return started;
}

void plant_recall(Plant *plant, Table memos, Moment now)
{
    plant_stop(plant, "the store has just become readable", now);
    table_free(&plant->publisher.memos, free);
    plant->publisher.memos = memos;
    plant->world.forgetful = false;
    plant_apply(plant, plant->config, now);
}

void plant_open_some(Plant *plant, Config *config, const BusConfig *settings, size_t count,
                     Moment now)
{
    LiveBus **buses = xcalloc(count, sizeof(LiveBus *));
    take_config(plant, config, now);
    for (size_t i = 0; i < count; i++)
        buses[i] = live_bus_open(config, &settings[i], &plant->publisher);
    adopt_buses(plant, buses, count);
}

void plant_stop(Plant *plant, const char *reason, Moment now)
{
    plant->world.now = now;
    disconnect_rules(plant);
    for (size_t i = 0; i < plant->bus_count; i++) {
        live_bus_stop(plant->buses[i], reason);
        live_bus_free(plant->buses[i]);
    }
    adopt_buses(plant, NULL, 0);
}

void plant_release(Plant *plant)
{
    publisher_release(&plant->publisher);
    commands_release(&plant->commands);
    config_release(plant->config);
}

void plant_flush(Plant *plant, Moment now)
{
    plant->world.now = now;
    if (recorder_turn(&plant->publisher.recorder, now))
        for (size_t i = 0; i < plant->device_count; i++)
            tracks_restate(&plant->devices[i]->tracks);
    publisher_flush(&plant->publisher, false);
}

void plant_stored(Plant *plant, uint64_t batch, Moment now)
{
    for (size_t i = 0; i < plant->bus_count; i++)
        live_bus_stored(plant->buses[i], batch, now);
}

void plant_save_all(Plant *plant, Moment now)
{
    plant->world.now = now;
    publisher_save_all_parked(&plant->publisher);
    for (size_t i = 0; i < plant->device_count; i++)
        publisher_save(&plant->publisher, &plant->devices[i]->state);
}

Message *plant_announce(Plant *plant, size_t device, int64_t settled_through, Moment now)
{
    plant->world.now = now;
    live_device_repeat_retained(plant->devices[device], settled_through);
    return live_device_make_info(plant->devices[device]);
}

size_t plant_count_online(const Plant *plant)
{
    size_t online = 0;
    for (size_t i = 0; i < plant->device_count; i++)
        online += plant->devices[i]->state.presence == PRESENCE_ONLINE;
    return online;
}
