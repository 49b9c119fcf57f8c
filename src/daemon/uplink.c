// Between the loop and the MQTT session: commands in, replies out, and what each new connection is
// told.
#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "contract/payload.h"
#include "daemon/daemon.h"

// Each turn of the loop does only so much of this, so that polls go on between.
enum { COMMANDS_A_TURN = 32, ANNOUNCEMENTS_A_TURN = 64 };

typedef struct {
    Daemon *daemon;
    Inbound *inbound;
    bool to_selection;
    char device[];
} Caller;

// A reply must not be aimed at a topic that dashboards trust, or at one that would run it as a
// command.
static bool may_reply_on(const char *topic, const char *prefix)
{
    static const char *const reserved[] = {"/status", "/info",  "/state",
                                           "/event",  "/shift", "/cmd"};
    if (!topic || !*topic || *topic == '$' || strpbrk(topic, "+#") ||
        !utf8_valid(topic, strlen(topic)))
        return false;
    const char *leaf = strrchr(topic, '/');
    for (size_t i = 0; leaf && i < COUNT_OF(reserved); i++)
        if (strncmp(topic, prefix, strlen(prefix)) == 0 && strcmp(leaf, reserved[i]) == 0)
            return false;
    return true;
}

static void send_reply(void *context, const char *reply, const Error *outcome)
{
    Caller *caller = context;
    Daemon *daemon = caller->daemon;
    const Inbound *inbound = caller->inbound;
    const char *topic =
        may_reply_on(inbound->response_topic, daemon->plant.publisher.prefix)
            ? inbound->response_topic
            : publisher_topic(&daemon->plant.publisher,
                              caller->to_selection ? NULL : caller->device, "reply");
    Message *message = message_new(MESSAGE_REPLY, topic, reply, strlen(reply));
    session_send(daemon->session, inbound->correlation
                                      ? message_with_correlation(message, inbound->correlation,
                                                                 inbound->correlation_size)
                                      : message);
    if (outcome->code && log_allowed(&daemon->command_log, "commands"))
        log_line(LEVEL_WARNING, "a command for %.140s failed (%s): %s",
                 caller->to_selection ? "a selection" : caller->device, error_name(outcome->code),
                 outcome->message);
    free(caller->inbound);
    free(caller);
}

static void take_command(Daemon *daemon, Inbound *inbound)
{
    const char *end = strrchr(inbound->topic, '/');
    const char *start = end ? memrchr(inbound->topic, '/', (size_t)(end - inbound->topic)) : NULL;
    const char *prefix = daemon->plant.publisher.prefix;
    bool to_selection = end && end - inbound->topic == (ptrdiff_t)strlen(prefix) &&
                        strncmp(inbound->topic, prefix, strlen(prefix)) == 0;
    start = to_selection ? end - 1 : start;
    if (inbound->retained && log_allowed(&daemon->command_log, "commands"))
        log_line(LEVEL_WARNING,
                 "ignored a retained command on %.400s; publish commands without the retain flag",
                 inbound->topic);
    if (inbound->retained || !start) {
        free(inbound);
        return;
    }
    Caller *caller = xcalloc(1, sizeof *caller + (size_t)(end - start));
    *caller = (Caller){daemon, inbound, to_selection};
    memcpy(caller->device, start + 1, (size_t)(end - start - 1));
    Error refusal = {ERROR_EXPIRED, "not sent: fieldpost is stopping"};
    Order order = {table_get(&daemon->plant.device_by_name, caller->device),
                   NULL,
                   inbound->payload,
                   inbound->size,
                   inbound->arrived,
                   inbound->expiry,
                   false};
    if (daemon->stopping ||
        (!to_selection && !config_find_device(daemon->config, caller->device, &refusal)))
        order.refusal = &refusal;
    commands_run(&daemon->plant.commands, &order, (ReplyTo){send_reply, caller}, clock_moment());
}

void uplink_take_commands(Daemon *daemon, size_t most)
{
    for (Inbound *inbound; most > 0 && (inbound = session_take_command(daemon->session)); most--)
        take_command(daemon, inbound);
    if (!most)
        doorbell_ring(daemon->session_bell);
}

// The broker may have restarted with nothing, so each connection is given every retained topic
// again.
static void announce_some(Daemon *daemon)
{
    Plant *plant = &daemon->plant;
    if (daemon->announced >= plant->device_count) {
        daemon->announced = SIZE_MAX;
        return;
    }
    if (!session_caught_up(daemon->session))
        return;
    for (size_t i = 0; i < ANNOUNCEMENTS_A_TURN && daemon->announced < plant->device_count; i++)
        session_send(daemon->session, plant_announce(plant, daemon->announced++,
                                                     daemon->settled_through, clock_moment()));
    doorbell_ring(daemon->session_bell);
}

void uplink_attend(void *context)
{
    Daemon *daemon = context;
    uplink_take_commands(daemon, COMMANDS_A_TURN);
    SessionStatus status = session_status(daemon->session);
    if (status.connections != daemon->connection) {
        daemon->connection = status.connections;
        daemon->settled_through = status.settled_through;
        daemon->announced = 0;
    }
    if (status.connected)
        announce_some(daemon);
}

static uint64_t total(Dropped dropped)
{
    return dropped.states + dropped.events;
}

void uplink_announce_drops(Daemon *daemon, const OutboxStatus *status)
{
    bool more = total(status->dropped) != total(daemon->dropped_announced);
    Micros now = clock_now();
    if (more) {
        daemon->dropped_announced = status->dropped;
        session_send(daemon->session,
                     payload_node_status(daemon->plant.publisher.prefix, &status->dropped));
        if (!daemon->last_drop_at)
            log_line(LEVEL_ERROR,
                     "messages are being dropped, oldest states first: the outbox is full");
        daemon->last_drop_at = now;
    } else if (daemon->last_drop_at &&
               (!status->waiting || now - daemon->last_drop_at > 10 * MINUTE)) {
        log_line(LEVEL_WARNING,
                 "messages are no longer dropped; %" PRIu64 " states and %" PRIu64
                 " events were lost",
                 status->dropped.states - daemon->dropped_logged.states,
                 status->dropped.events - daemon->dropped_logged.events);
        daemon->dropped_logged = status->dropped;
        daemon->last_drop_at = 0;
    }
}
