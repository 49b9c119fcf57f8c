#include "daemon/daemon.h"

#include <inttypes.h>
#include <malloc.h>
#include <stdio.h>
#include <string.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "mqtt/client.h"

static void tell_systemd(Daemon *daemon, const OutboxStatus *outbox)
{
    char line[sizeof daemon->status_line];
    snprintf(line, sizeof line,
             "STATUS=%zu of %zu devices online, broker %s, backlog %" PRIu64 "%s",
             plant_count_online(&daemon->plant), daemon->plant.device_count,
             session_status(daemon->session).connected ? "connected" : "away", outbox->waiting,
             daemon->web_fault.code ? ", no status page" : "");
    if (strcmp(line, daemon->status_line) != 0)
        sd_notify(0, line);
    memcpy(daemon->status_line, line, sizeof line);
    if (sd_watchdog_enabled(0, NULL) > 0)
        sd_notify(0, "WATCHDOG=1");
}

static void render(void *context, WebDocument document, Buffer *out)
{
    static void (*const writers[])(Daemon *, Buffer *) = {[WEB_OVERVIEW] = overview_write,
                                                          [WEB_METRICS] = metrics_write,
                                                          [WEB_HEALTH] = overview_write_health};
    writers[document](context, out);
}

void daemon_open_web(Daemon *daemon, const Config *config)
{
    Error error = {0};
    if (daemon->web)
        return;
    if (config->http_label)
        daemon->web = web_start(&daemon->loop, &config->http,
                                (WebSource){daemon, render, records_ask}, &error);
    if (daemon->web)
        log_line(LEVEL_INFO, "the status page is at http://%s%s%s:%u/",
                 strchr(config->http.host, ':') ? "[" : "", config->http.host,
                 strchr(config->http.host, ':') ? "]" : "", config->http.port);
    else if (error.code && strcmp(error.message, daemon->web_fault.message) != 0)
        log_line(LEVEL_ERROR, "%s; " WITHOUT_PAGE, error.message);
    daemon->web_fault = error;
}

static void on_stop(void *context)
{
    uv_stop(&((Daemon *)context)->loop);
}

static void on_control(void *context, const cJSON *request, ReplyTo reply_to)
{
    Daemon *daemon = context;
    const Error none = {0};
    // The tool shares our monotonic clock, and may have waited for us.
    Micros sent_at = (Micros)MIN(json_member_count(request, "sent_at"), NEVER);
    const char *payload = json_member_text(request, "command");
    LiveDevice *device =
        table_get(&daemon->plant.device_by_name, json_member_text(request, "device"));
    if (json_member(request, "reload")) {
        reload_and_reply(daemon, reply_to);
    } else if (json_member(request, "pages")) {
        Buffer pages = {0};
        buffer_add(&pages, "\n"); // a reply is never empty
        records_copy_pages(daemon, &pages);
        reply_to.send(reply_to.context, pages.data, &none);
        buffer_free(&pages);
    } else if (json_member(request, "mend")) {
        historian_suspect(daemon->historian);
        reply_to.send(reply_to.context, "{}", &none);
    } else if (!*payload) {
        Buffer overview = {0};
        overview_write(daemon, &overview);
        reply_to.send(reply_to.context, overview.data, &none);
        buffer_free(&overview);
    } else if (device && strcmp(device->state.config->bus->link.label,
                                json_member_text(request, "link")) == 0) {
        commands_run(&daemon->plant.commands,
                     &(Order){json_member(request, "selection") ? NULL : device, NULL, payload,
                              strlen(payload), sent_at ? MIN(sent_at, clock_now()) : clock_now(),
                              NEVER, true},
                     reply_to, clock_moment());
    } else {
        reply_to.send(reply_to.context, CONTROL_NOT_OURS, &none);
    }
}

static void open_control(Daemon *daemon)
{
    Error error;
    if (daemon->control)
        return;
    daemon->control = control_open(&daemon->loop, daemon->state_dir, on_control, daemon, &error);
    if (daemon->control)
        log_cleared(&daemon->control_fault, "the tools can reach this daemon now");
    else
        log_fault(&daemon->control_fault,
                  "%s; \"fieldpost get\", \"set\" and \"status\" will not reach this daemon",
                  error.message);
}

static void on_tick(void *context)
{
    Daemon *daemon = context;
    OutboxStatus outbox = outbox_status(daemon->outbox);
    uplink_announce_drops(daemon, &outbox);
    records_attend(daemon, &outbox);
    open_control(daemon);
    daemon_open_web(daemon, daemon->config);
    tell_systemd(daemon, &outbox);
    timer_set(daemon->tick, clock_now() + daemon->tick_period);
}

static void prepare_process(void)
{
    raise_descriptor_limit();
    // Messages pass from thread to thread, so separate arenas would only each keep their own peak.
    mallopt(M_ARENA_MAX, 1);
    client_prepare_process();
}

static void start(Daemon *daemon, bool trace)
{
    Config *config = daemon->config;
    uint64_t watchdog = 0;
    daemon->started_at = clock_now();
    daemon->announced = SIZE_MAX;
    daemon->dropped_announced = daemon->dropped_logged = outbox_status(daemon->outbox).dropped;
    daemon->session_bell = doorbell_open(&daemon->loop, uplink_attend, daemon);
    daemon->wiring = (Wiring){&daemon->loop, daemon->outbox, trace, .plant = &daemon->plant};
    wiring_start(&daemon->wiring, config->mqtt.prefix, (Table){0});
    plant_apply(&daemon->plant, config, clock_moment());
    daemon->session = session_start(config, daemon->outbox, doorbell_ring, daemon->session_bell);
    records_start(daemon);
    open_control(daemon);
    daemon_open_web(daemon, config);
    daemon->tick_period =
        sd_watchdog_enabled(0, &watchdog) > 0 ? MIN(SECOND, (Micros)watchdog / 3) : SECOND;
    daemon->tick = timer_open(&daemon->loop, false, on_tick, daemon);
    malloc_trim(0);
    log_line(LEVEL_INFO,
             "fieldpost " PACKAGE_VERSION " is running: %zu devices on %zu buses, topics under %s",
             config->devices.count, config->bus_count, config->mqtt.prefix);
    sd_notify(0, "READY=1");
    on_tick(daemon);
}

static void stop(Daemon *daemon)
{
    sd_notify(0, "STOPPING=1");
    web_stop(daemon->web);
    plant_stop(&daemon->plant, "fieldpost is stopping", clock_moment());
    daemon->stopping = true;
    uplink_take_commands(daemon, SIZE_MAX);
    plant_release(&daemon->plant);
    reload_tell_waiters(daemon, "error", "fieldpost is stopping");
    control_close(daemon->control);
    bool session_ended = session_stop(daemon->session);
    log_line(LEVEL_INFO, "stopped, with %" PRIu64 " messages stored for the next start",
             outbox_stop(daemon->outbox));
    if (!historian_stop(daemon->historian) || !session_ended)
        _exit(EXIT_SUCCESS);
    timer_close(daemon->tick);
    doorbell_close(daemon->session_bell);
    doorbell_close(daemon->historian_bell);
    wiring_release(&daemon->wiring);
}

int daemon_run(Config *config, bool trace)
{
    Daemon daemon = {.config = config, .state_dir = xstrdup(config->state_dir)};
    Error error;
    prepare_process();
    uv_loop_init(&daemon.loop);
    Signal *signals[] = {signal_open(&daemon.loop, SIGTERM, on_stop, &daemon),
                         signal_open(&daemon.loop, SIGINT, on_stop, &daemon),
                         signal_open(&daemon.loop, SIGHUP, reload_begin, &daemon)};
    daemon.outbox = outbox_open(config->state_dir, config, false, &error);
    bool ready = daemon.outbox != NULL;
    if (ready) {
        start(&daemon, trace);
        uv_run(&daemon.loop, UV_RUN_DEFAULT);
        stop(&daemon);
    } else {
        log_line(LEVEL_ERROR, "%s", error.message);
    }
    if (daemon.outbox)
        outbox_free(daemon.outbox);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        signal_close(signals[i]);
    config_release(daemon.config);
    free(daemon.state_dir);
    if (!loop_finish(&daemon.loop)) // exit() would wait for libuv's worker threads
        _exit(ready ? EXIT_SUCCESS : EXIT_FAILURE);
    return ready ? EXIT_SUCCESS : EXIT_FAILURE;
}
