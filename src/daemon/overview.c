// The JSON that the status page and `fieldpost status` read, and the health check's.
#include <math.h>

#include "base/json.h"
#include "contract/payload.h"
#include "core/keeper.h"
#include "daemon/daemon.h"

static void add_service(Daemon *daemon, Buffer *out)
{
    SessionStatus session = session_status(daemon->session);
    OutboxStatus outbox = outbox_status(daemon->outbox);
    HistorianStatus history = historian_status(daemon->historian);
    bool well = session.connected && !*session.problem && !session.set_aside && !*outbox.problem;
    json_text(out, "status", well ? "ok" : "degraded");
    json_begin(out, "broker");
    json_text(out, "url", session.url);
    json_bool(out, "connected", session.connected);
    if (*session.problem)
        json_text(out, "error", session.problem);
    json_end(out);
    json_begin(out, "outbox");
    json_count(out, "backlog", outbox.waiting);
    json_count(out, "dropped", outbox.dropped.states + outbox.dropped.events);
    json_count(out, "topics_set_aside", session.set_aside);
    json_begin_array(out, "set_aside");
    for (size_t i = 0; i < MIN(session.set_aside, COUNT_OF(session.topics)); i++) {
        json_begin(out, NULL);
        json_text(out, "topic", session.topics[i].name);
        json_text(out, "reason", session.topics[i].reason);
        json_end(out);
    }
    json_end_array(out);
    if (*outbox.problem)
        json_text(out, "error", outbox.problem);
    json_end(out);
    json_begin(out, "history");
    json_bool(out, "on", daemon->config->history.on);
    if (*history.problem)
        json_text(out, "error", history.problem);
    json_end(out);
    if (daemon->web_fault.code)
        json_text(out, "http_error", daemon->web_fault.message);
    json_count(out, "devices_online", plant_count_online(&daemon->plant));
    json_count(out, "devices_configured", daemon->plant.device_count);
}

static void add_alarms(const State *state, Moment now, Buffer *out)
{
    for (size_t i = 0; i < state->config->profile->point_count; i++) {
        const Memory *memory = state->values[i].memory;
        if (!state_in_alarm(state, i))
            continue;
        json_begin(out, NULL);
        json_text(out, "device", state->config->name);
        json_text(out, "point", state->points[i].name);
        json_value(out, "value", &memory->alarm.open.value);
        json_duration(out, "age", alarm_age(&memory->alarm, now));
        json_end(out);
    }
}

static void add_not_held(const LiveDevice *live, Buffer *out)
{
    for (const Keeper *keeper = live->keepers; keeper; keeper = keeper->next) {
        for (const Hold *hold = keeper->holds; hold < keeper->holds + keeper->hold_count; hold++) {
            if (!keeper_problem(keeper, hold))
                continue;
            json_begin(out, NULL);
            json_text(out, "device", live->state.config->name);
            json_text(out, "point", live->state.points[hold->point].name);
            if (keeper->rule)
                json_text(out, "rule", keeper->rule->name);
            json_value(out, "wanted", hold->wanted);
            json_value(out, "value", &hold->found);
            json_text(out, "error", keeper_problem(keeper, hold));
            json_end(out);
        }
    }
}

static void add_bus(const LiveBus *bus, Micros now, Buffer *out)
{
    const Scheduler *scheduler = &bus->scheduler;
    Value load = value_decimal(decimal_of(lround(scheduler->stats.load * 1000), 3));
    Value round_time = value_decimal(decimal_of(scheduler_round_time(scheduler) / 100, 4));
    json_begin(out, NULL);
    json_text(out, "name", scheduler->config->name);
    json_text(out, "link", scheduler->config->link.label);
    json_bool(out, "up", scheduler->link_up);
    json_value(out, "load", &load);
    json_value(out, "round_time", &round_time);
    json_count(out, "requests", scheduler->stats.requests);
    json_count(out, "timeouts", scheduler->stats.timeouts);
    json_count(out, "damaged_frames", exchange_damaged_frames(&scheduler->exchange));
    json_count(out, "junk_bytes", scheduler->exchange.receiver.junk_bytes);
    if (scheduler_warning(scheduler, now))
        json_text(out, "warning", scheduler_warning(scheduler, now));
    if (*scheduler->stats.last_error)
        json_text(out, "last_error", scheduler->stats.last_error);
    json_end(out);
}

static void add_point(const Point *point, const PointState *known, Buffer *out)
{
    json_begin(out, NULL);
    json_text(out, "name", point->name);
    payload_add_kind(point, out);
    json_value(out, "value", &known->value);
    if (point->unit)
        json_text(out, "unit", point->unit);
    if (known->value.kind == VALUE_NULL && known->value.text)
        json_text(out, "error", known->value.text);
    if (known->memory && known->memory->alarm.open.cause)
        json_bool(out, "alarm", true);
    json_end(out);
}

static void add_device(const State *state, Buffer *out)
{
    const DeviceConfig *config = state->config;
    json_begin(out, NULL);
    json_text(out, "name", config->name);
    json_text(out, "bus", config->bus->name);
    json_text(out, "model", config->profile->model->name);
    json_bool(out, "online", state->presence == PRESENCE_ONLINE);
    if (state->presence != PRESENCE_ONLINE)
        json_text(out, "reason", state->offline_reason ? state->offline_reason : "not heard yet");
    if (!state_is_monitoring(state))
        json_bool(out, "unmonitored", true);
    if (state->frame_at.wall)
        json_timestamp(out, "ts", state->frame_at.wall);
    payload_add_tags(config, out);
    json_begin_array(out, "points");
    for (size_t i = 0; i < config->profile->point_count; i++)
        if (point_is_in_state(&state->points[i]))
            add_point(&state->points[i], &state->values[i], out);
    json_end_array(out);
    json_end(out);
}

void overview_write(Daemon *daemon, Buffer *out)
{
    const Plant *plant = &daemon->plant;
    Moment now = clock_moment();
    json_begin(out, NULL);
    json_text(out, "node", daemon->config->node);
    json_text(out, "version", PACKAGE_VERSION);
    json_timestamp(out, "ts", now.wall);
    json_duration(out, "uptime", now.monotonic - daemon->started_at);
    add_service(daemon, out);
    json_begin_array(out, "alarms");
    for (size_t i = 0; i < plant->device_count; i++)
        add_alarms(&plant->devices[i]->state, now, out);
    json_end_array(out);
    json_begin_array(out, "not_held");
    for (size_t i = 0; i < plant->device_count; i++)
        add_not_held(plant->devices[i], out);
    json_end_array(out);
    json_begin_array(out, "buses");
    for (size_t i = 0; i < plant->bus_count; i++)
        add_bus(plant->buses[i], now.monotonic, out);
    json_end_array(out);
    json_begin_array(out, "devices");
    for (size_t i = 0; i < plant->device_count; i++)
        add_device(&plant->devices[i]->state, out);
    json_end_array(out);
    json_end(out);
}

void overview_write_health(Daemon *daemon, Buffer *out)
{
    json_begin(out, NULL);
    add_service(daemon, out);
    json_end(out);
}
