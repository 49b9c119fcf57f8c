// Prometheus's text format.
#include "core/keeper.h"
#include "daemon/daemon.h"

static void begin_family(Buffer *out, const char *name, const char *type, const char *help)
{
    buffer_printf(out, "# HELP fieldpost_%s %s\n# TYPE fieldpost_%s %s\n", name, help, name, type);
}

// `label` may be NULL.
static void add_sample(Buffer *out, const char *name, const char *label, const char *text,
                       double value)
{
    buffer_printf(out, "fieldpost_%s", name);
    if (label) {
        buffer_printf(out, "{%s=\"", label);
        for (; *text; text++) {
            if (*text == '"' || *text == '\\' || *text == '\n')
                buffer_add_char(out, '\\');
            buffer_add_char(out, (char)(*text == '\n' ? 'n' : *text));
        }
        buffer_add(out, "\"}");
    }
    buffer_printf(out, " %.15g\n", value);
}

static void add_single(Buffer *out, const char *name, const char *type, const char *help,
                       double value)
{
    begin_family(out, name, type, help);
    add_sample(out, name, NULL, NULL, value);
}

static void add_service(Daemon *daemon, Buffer *out)
{
    SessionStatus session = session_status(daemon->session);
    OutboxStatus outbox = outbox_status(daemon->outbox);
    begin_family(out, "build_info", "gauge", "Always 1; the label is the version.");
    add_sample(out, "build_info", "version", PACKAGE_VERSION, 1);
    add_single(out, "uptime_seconds", "gauge", "Time since the daemon started.",
               clock_seconds(clock_now() - daemon->started_at));
    add_single(out, "broker_connected", "gauge", "Whether a broker is connected.",
               session.connected);
    add_single(out, "broker_working", "gauge",
               "Whether it acknowledges messages and passes on commands.",
               session.connected && !*session.problem);
    add_single(out, "outbox_topics_set_aside", "gauge", "Topics that the broker does not take.",
               (double)session.set_aside);
    add_single(out, "broker_connections_total", "counter", "Connections made to a broker.",
               (double)session.connections);
    add_single(out, "outbox_messages", "gauge", "Messages that wait for the broker.",
               (double)outbox.waiting);
    add_single(out, "outbox_writable", "gauge", "Whether the store can be written.",
               !*outbox.problem);
    add_single(out, "history_writable", "gauge", "0 while the history is on and cannot be written.",
               !*historian_status(daemon->historian).problem);
    begin_family(out, "outbox_dropped_total", "counter", "Messages lost, since the store began.");
    add_sample(out, "outbox_dropped_total", "kind", "state", (double)outbox.dropped.states);
    add_sample(out, "outbox_dropped_total", "kind", "event", (double)outbox.dropped.events);
    begin_family(out, "commands_total", "counter", "Commands answered.");
    add_sample(out, "commands_total", "result", "ok", (double)daemon->plant.commands.succeeded);
    add_sample(out, "commands_total", "result", "error", (double)daemon->plant.commands.failed);
}

static void add_buses(const Plant *plant, Buffer *out)
{
    static const char *const families[][3] = {
        {"bus_up", "gauge", "Whether the link is open."},
        {"bus_round_seconds", "gauge", "Line time of one poll of every answering device."},
        {"bus_busy_seconds_total", "counter", "Time with a request open; its rate is the load."},
        {"bus_requests_total", "counter", "Requests sent."},
        {"bus_timeouts_total", "counter", "Requests that had no valid reply."},
        {"bus_damaged_frames_total", "counter", "Frames that failed their check."},
        {"bus_stray_frames_total", "counter", "Valid frames that nothing was waiting for."},
        {"bus_junk_bytes_total", "counter", "Bytes that were part of no valid frame."},
        {"bus_connections_total", "counter", "Times the link was opened."},
    };
    for (size_t family = 0; family < COUNT_OF(families); family++) {
        begin_family(out, families[family][0], families[family][1], families[family][2]);
        for (size_t i = 0; i < plant->bus_count; i++) {
            const LiveBus *bus = plant->buses[i];
            const Scheduler *scheduler = &bus->scheduler;
            const double values[COUNT_OF(families)] = {
                scheduler->link_up,
                clock_seconds(scheduler_round_time(scheduler)),
                clock_seconds(scheduler->stats.busy),
                (double)scheduler->stats.requests,
                (double)scheduler->stats.timeouts,
                (double)exchange_damaged_frames(&scheduler->exchange),
                (double)scheduler->stats.stray_frames,
                (double)scheduler->exchange.receiver.junk_bytes,
                (double)bus->connections,
            };
            add_sample(out, families[family][0], "bus", scheduler->config->name, values[family]);
        }
    }
}

static void add_devices(const Plant *plant, Buffer *out)
{
    begin_family(out, "device_online", "gauge", "Whether the device answers.");
    for (size_t i = 0; i < plant->device_count; i++) {
        const State *state = &plant->devices[i]->state;
        add_sample(out, "device_online", "device", state->config->name,
                   state->presence == PRESENCE_ONLINE);
    }
    unsigned not_held = 0;
    for (size_t i = 0; i < plant->device_count; i++)
        not_held += keepers_count_problems(plant->devices[i]);
    add_single(out, "points_not_held", "gauge",
               "Settings and outputs of rules that are not at their values.", not_held);
    begin_family(out, "device_alarms", "gauge", "The device's open alarms.");
    for (size_t i = 0; i < plant->device_count; i++) {
        const State *state = &plant->devices[i]->state;
        add_sample(out, "device_alarms", "device", state->config->name, state_count_alarms(state));
    }
}

void metrics_write(Daemon *daemon, Buffer *out)
{
    add_service(daemon, out);
    add_buses(&daemon->plant, out);
    add_devices(&daemon->plant, out);
}
