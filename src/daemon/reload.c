// SIGHUP and `fieldpost reload`. The file is read off the loop, so that a large one delays no poll.
#include <inttypes.h>
#include <malloc.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#include "base/json.h"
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
    if ((config->state_dir_given && strcmp(config->state_dir, daemon->state_dir) != 0) ||
        config->state_dir_given < old->state_dir_given ||
        config->outbox_in_memory != old->outbox_in_memory)
        log_line(LEVEL_WARNING,
                 "a new \"state_dir\" or \"storage\" takes effect only after a restart");
    if (memcmp(&config->http, &old->http, sizeof old->http) != 0) {
        web_stop(daemon->web);
        daemon->web = NULL;
    }
    daemon_open_web(daemon, config);
    outbox_set_max_size(daemon->outbox, config->outbox_max_size);
    size_t started = plant_apply(&daemon->plant, config, clock_moment());
    if (daemon->announced < SIZE_MAX) // the devices have moved
        daemon->announced = 0;
    historian_configure(daemon->historian, config);
    daemon->owed = (ShiftSpan){0};
    session_reconfigure(daemon->session, config);
    log_line(LEVEL_INFO, "reloaded %s: %zu devices; %zu of %zu buses are new or changed",
             config->path, config->devices.count, started, config->bus_count);
}

static void read_file(uv_work_t *work)
{
    Reload *reload = (Reload *)work;
    reload->config = config_load(reload->path, &reload->error);
}

void reload_tell_waiters(Daemon *daemon, const char *key, const char *text)
{
    Buffer reply = {0};
    json_begin(&reply, NULL);
    json_text(&reply, key, text);
    json_end(&reply);
    for (size_t at = 0; at < daemon->reload_waiters.length; at += sizeof(ReplyTo)) {
        ReplyTo waiter;
        memcpy(&waiter, daemon->reload_waiters.data + at, sizeof waiter);
        waiter.send(waiter.context, reply.data, &(Error){0});
    }
    buffer_free(&daemon->reload_waiters);
    buffer_free(&reply);
}

static void adopt(Daemon *daemon, const Reload *reload)
{
    Config *config = reload->config;
    Error outcome = config ? config->unreadable_file : reload->error;
    bool good = config && !outcome.code;
    if (good) {
        apply_changes(daemon, config);
        config_release(daemon->config);
        daemon->config = config_hold(config);
        outcome = daemon->web_fault;
        if (outcome.code)
            error_append(&outcome, "; " WITHOUT_PAGE);
    } else {
        log_line(LEVEL_ERROR, "not reloaded, the running configuration stays: %s", outcome.message);
    }
    if (!reload->outdated)
        reload_tell_waiters(daemon, good ? "warning" : "error", outcome.message);
    sd_notify(0, "READY=1");
}

static void on_read(uv_work_t *work, int status)
{
    (void)status;
    Reload *reload = (Reload *)work;
    Daemon *daemon = reload->daemon;
    daemon->reload = NULL;
    if (!daemon->stopping)
        adopt(daemon, reload);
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

void reload_and_reply(Daemon *daemon, ReplyTo reply_to)
{
    buffer_append(&daemon->reload_waiters, &reply_to, sizeof reply_to);
    reload_begin(daemon);
}
