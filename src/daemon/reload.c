// SIGHUP. The file is read and validated off the loop, so that a large one delays no poll.
#include <inttypes.h>
#include <malloc.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#include "daemon/daemon.h"

typedef struct Reload {
    uv_work_t work;
    Daemon *daemon;
    char *path;
    bool outdated; // another signal has come since the reading began
    Config *config;
    Error error;
} Reload;

static void apply_changes(Daemon *daemon, Config *config)
{
    const Config *old = daemon->config;
    Error error;
    if (strcmp(config->state_dir, old->state_dir) != 0 ||
        config->outbox_in_memory != old->outbox_in_memory)
        log_line(LEVEL_WARNING,
                 "a new \"state_dir\" or \"storage\" takes effect only after a restart");
    if (!daemon->web || memcmp(&config->http, &old->http, sizeof old->http) != 0) {
        web_stop(daemon->web);
        if (!daemon_start_web(daemon, config, &error))
            log_line(LEVEL_ERROR, "%s", error.message);
    }
    outbox_set_max_size(daemon->outbox, config->outbox_max_size);
    size_t started = plant_apply(&daemon->plant, config, clock_moment());
    if (daemon->announced < SIZE_MAX) // the devices have moved
        daemon->announced = 0;
    plant_flush(&daemon->plant, clock_moment());
    session_reconfigure(daemon->session, config);
    log_line(LEVEL_INFO, "reloaded %s: %zu devices; %zu of %zu buses are new or changed",
             config->path, config->devices.count, started, config->bus_count);
}

static void read_file(uv_work_t *work)
{
    Reload *reload = (Reload *)work;
    reload->config = config_load(reload->path, &reload->error);
}

static void adopt(Daemon *daemon, Config *config, const Error *error)
{
    if (!config || config->unreadable_file.code) {
        log_line(LEVEL_ERROR, "not reloaded, the running configuration stays: %s",
                 config ? config->unreadable_file.message : error->message);
    } else {
        apply_changes(daemon, config);
        config_release(daemon->config);
        daemon->config = config_hold(config);
    }
    sd_notify(0, "READY=1");
}

static void on_read(uv_work_t *work, int status)
{
    (void)status;
    Reload *reload = (Reload *)work;
    Daemon *daemon = reload->daemon;
    daemon->reload = NULL;
    if (!daemon->stopping)
        adopt(daemon, reload->config, &reload->error);
    if (!daemon->stopping && reload->outdated)
        reload_begin(daemon);
    config_release(reload->config);
    free(reload->path);
    free(reload);
    malloc_trim(0);
}

void reload_begin(void *context)
{
    Daemon *daemon = context;
    if (daemon->reload) {
        daemon->reload->outdated = true;
        return;
    }
    sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%" PRId64, clock_now());
    daemon->reload = xcalloc(1, sizeof *daemon->reload);
    *daemon->reload = (Reload){.daemon = daemon, .path = xstrdup(daemon->config->path)};
    uv_queue_work(&daemon->loop, &daemon->reload->work, read_file, on_read);
}
