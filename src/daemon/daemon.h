// `fieldpost run`. Everything here belongs to the loop's thread; other threads only ring doorbells.
#pragma once

#include "daemon/control.h"
#include "daemon/wiring.h"
#include "history/historian.h"
#include "mqtt/session.h"
#include "web/server.h"

typedef struct Daemon {
    uv_loop_t loop;
    Config *config;
    Outbox *outbox;
    Plant plant;
    Wiring wiring;
    Session *session;
    Historian *historian;
    Doorbell *historian_bell;
    struct Summing *summing; // while a shift is being summed up
    ShiftSpan owed;          // the last that was looked up; see shifts.c
    Micros sum_at;
    LogFault summing_fault;
    char *state_dir; // as it was at the start
    Control *control;
    LogFault control_fault;
    WebServer *web;
    Error web_fault;
    struct Reload *reload; // while one is under way
    Buffer reload_waiters; // each a ReplyTo
    Doorbell *session_bell;
    Timer *tick;
    Micros started_at, tick_period;

    // What the broker has been told since the latest connection began.
    uint64_t connection;
    int64_t settled_through;
    size_t announced; // devices; SIZE_MAX when there is nothing left to do
    Dropped dropped_announced;

    Dropped dropped_logged;
    Micros last_drop_at; // 0 unless messages are being dropped
    bool stopping;
    LogLimit command_log;
    char status_line[160];
} Daemon;

// Takes over the configuration. Returns the exit status.
int daemon_run(Config *config, bool trace);

// A port that cannot be had is no reason to stop the bridge; it is tried again.
void daemon_open_web(Daemon *daemon, const Config *config);
#define WITHOUT_PAGE "the bridge runs without its status page"

// reload.c
void reload_begin(void *context); // a Callback, for a Daemon
void reload_and_reply(Daemon *daemon, ReplyTo reply_to);
void reload_tell_waiters(Daemon *daemon, const char *key, const char *text);

// uplink.c: between the loop and the MQTT session.
void uplink_attend(void *context); // a Callback, for a Daemon
void uplink_take_commands(Daemon *daemon, size_t most);
void uplink_announce_drops(Daemon *daemon, const OutboxStatus *status);

// records.c: between the loop and the history.
void records_start(Daemon *daemon);
void records_attend(Daemon *daemon, const OutboxStatus *outbox);
// The journal's pages that the history may not have yet.
void records_copy_pages(Daemon *daemon, Buffer *out);
// Has the inquiry answered, perhaps at once. It is a WebSource's `ask`, for a Daemon.
void records_ask(void *context, Inquiry *inquiry);

// shifts.c
void shifts_attend(Daemon *daemon);

// overview.c and metrics.c
void overview_write(Daemon *daemon, Buffer *out);
void overview_write_health(Daemon *daemon, Buffer *out);
void metrics_write(Daemon *daemon, Buffer *out);
