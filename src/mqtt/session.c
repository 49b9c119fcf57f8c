#include "mqtt/session.h"

#include <poll.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/thread.h"
#include "contract/payload.h"
#include "mqtt/sender.h"

enum { DIRECT_LIMIT = 8 << 20, INBOUND_LIMIT = 1024 };

#define FIRST_BACKOFF (100 * MILLISECOND)
#define LONGEST_BACKOFF (2 * SECOND)
#define STEADY_CONNECTION (3 * SECOND)
#define DRAIN_TIME SECOND
#define FAREWELL_TIME SECOND
// We look at the socket this often, so a longer gap means that we were held up.
#define TICK (200 * MILLISECOND)

struct Session {
    pthread_t thread;
    int wake;
    void (*changed)(void *context);
    void *context;

    // The loop's own.
    LogLimit overflows;
    uint64_t fingerprint;

    // The thread's own.
    Config *config;
    Client *client; // while connected
    Sender sender;
    LogFault faults[MAX_BROKERS];
    LogLimit comings_and_goings;
    Micros drained_at; // when the socket was last seen empty
    bool unread;       // the last read left something behind

    Monitor monitor; // guards the rest
    Config *next_config;
    MessageList direct;
    size_t direct_bytes_taken;
    Inbound *commands, **commands_end;
    size_t command_count;
    SessionStatus status;
    bool tell_when_sent, stopping, finished;
};

static void leave_and_wake(Session *session)
{
    monitor_leave(&session->monitor);
    eventfd_write(session->wake, 1);
}

static void set_status(Session *session, const Broker *broker, const char *problem)
{
    OutboxStatus outbox = outbox_status(session->sender.outbox);
    monitor_enter(&session->monitor);
    SessionStatus *status = &session->status;
    status->connected = !problem;
    status->connections += !problem;
    status->settled_through = outbox.settled_through;
    snprintf(status->url, sizeof status->url, "%s", broker->url);
    snprintf(status->problem, sizeof status->problem, "%.390s", problem ? problem : "");
    monitor_leave(&session->monitor);
    session->changed(session->context);
}

static void queue_command(void *context, Inbound *inbound)
{
    Session *session = context;
    // After a stall, as when the process was suspended, a command may be as old as the stall.
    Micros now = clock_now();
    sender_collect(&session->sender, session->client);
    inbound->arrived = MIN(now - session->drained_at > 2 * TICK ? session->drained_at : now,
                           sender_earliest_origin(&session->sender, now));
    monitor_enter(&session->monitor);
    // A flood waits in the broker, not in our memory.
    while (session->command_count >= INBOUND_LIMIT && !session->stopping)
        monitor_wait(&session->monitor, NEVER);
    *session->commands_end = inbound;
    session->commands_end = &inbound->next;
    session->command_count++;
    monitor_leave(&session->monitor);
    session->changed(session->context);
}

// Takes over what the loop has sent. Returns whether to leave this connection.
static bool check_in(Session *session)
{
    monitor_enter(&session->monitor);
    list_append(&session->sender.direct, &session->direct);
    session->direct_bytes_taken = session->sender.direct.bytes;
    bool tell = session->tell_when_sent && !session->direct_bytes_taken,
         leave = session->stopping || session->next_config;
    session->tell_when_sent &= !tell;
    monitor_leave(&session->monitor);
    if (tell)
        session->changed(session->context);
    return leave;
}

// Returns whether the socket is ready for `events`.
static bool wait_for_work(Session *session, int socket, short events, Micros longest)
{
    struct pollfd watched[] = {{.fd = session->wake, .events = POLLIN},
                               {.fd = socket, .events = events}};
    eventfd_t count;
    poll(watched, COUNT_OF(watched), (int)(longest / MILLISECOND));
    if (watched[0].revents)
        eventfd_read(session->wake, &count);
    return watched[1].revents != 0;
}

static bool is_clogged(int socket)
{
    return socket >= 0 && poll(&(struct pollfd){.fd = socket, .events = POLLOUT}, 1, 0) == 0;
}

static void take_turn(Session *session, Client *client, Micros longest_wait)
{
    // Paho reads only when it can also write. Until then, what waits in the socket grows older.
    if (is_clogged(client_socket(client))) {
        wait_for_work(session, client_socket(client), POLLOUT, longest_wait);
        return;
    }
    // An emptied direct lane has to be reported to the loop before we sleep.
    bool had_direct = session->sender.direct.first != NULL;
    bool more = sender_send(&session->sender, client) || session->unread ||
                (had_direct && !session->sender.direct.first);
    if (!client_connected(client))
        return;
    int socket = client_socket(client);
    if (socket < 0) // then all we can do is look often
        longest_wait = 5 * MILLISECOND;
    bool readable = wait_for_work(session, socket, POLLIN, more ? 0 : longest_wait);
    if (!readable && !session->unread && socket >= 0 &&
        clock_now() - session->drained_at < TICK / 2)
        return;
    session->unread = client_receive(client, queue_command, session);
    if (!client_connected(client))
        return;
    sender_collect(&session->sender, client);
    if (!session->unread && !is_clogged(socket))
        session->drained_at = clock_now();
}

static void say_goodbye(Session *session, Client *client)
{
    Sender *sender = &session->sender;
    Micros limit = clock_now() + DRAIN_TIME;
    while (client_connected(client) && clock_now() < limit &&
           (!sender_idle(sender) || outbox_status(sender->outbox).waiting))
        take_turn(session, client, 10 * MILLISECOND);
    sender->outbox_open = false;
    list_push(&sender->direct, payload_node_status(session->config->mqtt.prefix, NULL));
    limit = clock_now() + FAREWELL_TIME;
    while (client_connected(client) && clock_now() < limit && !sender_idle(sender))
        take_turn(session, client, 10 * MILLISECOND);
}

// Returns whether the broker ended it over a message.
static bool hang_up(Session *session, Client *client)
{
    bool graceful = sender_idle(&session->sender);
    bool refused = sender_disconnected(&session->sender, client);
    client_close(client, graceful);
    return refused;
}

// A broker that will not take our status would refuse the whole outbox, message by message.
static bool greet(Session *session, Client *client, Error *error)
{
    Sender *sender = &session->sender;
    Dropped dropped = outbox_status(sender->outbox).dropped;
    MessageList first = {0};
    list_push(&first, payload_node_status(session->config->mqtt.prefix, &dropped));
    list_append(&first, &sender->direct);
    sender->direct = first;
    sender->barred = NULL;
    session->client = client;
    session->drained_at = clock_now();
    session->unread = true;
    while (client_connected(client) && !sender->proved && !sender->barred && !check_in(session))
        take_turn(session, client, TICK);
    if (sender->proved)
        return true;
    hang_up(session, client);
    return FAIL(error, "the broker did not take %s/status (%s); check its ACL",
                session->config->mqtt.prefix,
                sender->barred ? sender->barred : "it closed the connection");
}

// Returns whether the next try may come at once.
static bool serve(Session *session, Client *client, const Broker *broker)
{
    Micros began = clock_now();
    bool leaving = false;
    if (log_allowed(&session->comings_and_goings, "the broker"))
        log_line(LEVEL_INFO, "broker %s: connected", broker->url);
    set_status(session, broker, NULL);
    session->sender.wake = session->wake;
    session->sender.outbox_open = true;
    while (client_connected(client) && !(leaving = check_in(session)))
        take_turn(session, client, TICK);
    if (leaving)
        say_goodbye(session, client);
    bool lasted = clock_now() - began >= STEADY_CONNECTION;
    if (lasted) // the broker may have been mended since
        session->sender.suspects.count = 0;
    bool explained = hang_up(session, client) || lasted;
    if (!leaving && log_allowed(&session->comings_and_goings, "the broker"))
        log_line(LEVEL_WARNING, "broker %s: the connection was lost%s", broker->url,
                 explained ? "" : " soon after it began; is our client_id in use elsewhere?");
    set_status(session, broker, leaving ? "disconnected" : "the connection was lost");
    return explained;
}

static bool try_broker(Session *session, size_t index)
{
    const MqttConfig *mqtt = &session->config->mqtt;
    const Broker *broker = &mqtt->brokers[index];
    Error error;
    Message *will = payload_node_status(mqtt->prefix, NULL);
    Client *client = client_connect(mqtt, broker, will, &error);
    free(will);
    if (client && greet(session, client, &error)) {
        session->faults[index] = (LogFault){0};
        return serve(session, client, broker);
    }
    if (!check_in(session))
        log_fault(&session->faults[index], "broker %s: cannot connect: %s", broker->url,
                  error.message);
    set_status(session, broker, error.message);
    return false;
}

// Returns false when it is time to stop.
static bool adopt_config(Session *session, bool *adopted)
{
    monitor_enter(&session->monitor);
    Config *next = session->next_config;
    bool go_on = !session->stopping;
    session->next_config = NULL;
    monitor_leave(&session->monitor);
    *adopted = next != NULL;
    if (next) {
        config_release(session->config);
        session->config = next;
    }
    return go_on;
}

static void *run(void *argument)
{
    Session *session = argument;
    Micros backoff = 0;
    size_t index = 0;
    for (bool adopted; adopt_config(session, &adopted);) {
        index = adopted ? 0 : index;
        if (try_broker(session, index) || adopted)
            backoff = 0;
        index = (index + 1) % session->config->mqtt.broker_count;
        if (index > 0) // the pause comes when every broker has been tried
            continue;
        backoff = MIN(MAX(backoff * 2, FIRST_BACKOFF), LONGEST_BACKOFF);
        for (Micros until = clock_now() + backoff, now;
             !check_in(session) && (now = clock_now()) < until;)
            wait_for_work(session, -1, 0, until - now + MILLISECOND);
    }
    monitor_enter(&session->monitor);
    session->finished = true;
    monitor_leave_changed(&session->monitor);
    return NULL;
}

Session *session_start(Config *config, Outbox *outbox, void (*changed)(void *context),
                       void *context)
{
    Session *session = xcalloc(1, sizeof *session);
    session->wake = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    session->changed = changed;
    session->context = context;
    session->config = config_hold(config);
    session->fingerprint = config->mqtt.fingerprint;
    session->sender.outbox = outbox;
    session->commands_end = &session->commands;
    snprintf(session->status.url, sizeof session->status.url, "%s", config->mqtt.brokers[0].url);
    monitor_init(&session->monitor);
    thread_start(&session->thread, "fieldpost-mqtt", run, session);
    return session;
}

void session_reconfigure(Session *session, Config *config)
{
    if (config->mqtt.fingerprint == session->fingerprint)
        return;
    session->fingerprint = config->mqtt.fingerprint;
    monitor_enter(&session->monitor);
    config_release(session->next_config);
    session->next_config = config_hold(config);
    leave_and_wake(session);
}

SessionStatus session_status(Session *session)
{
    monitor_enter(&session->monitor);
    SessionStatus status = session->status;
    monitor_leave(&session->monitor);
    return status;
}

void session_send(Session *session, Message *message)
{
    monitor_enter(&session->monitor);
    bool wanted = session->status.connected || message->kind == MESSAGE_REPLY;
    bool room = session->direct.bytes + session->direct_bytes_taken < DIRECT_LIMIT;
    if (wanted && room)
        list_push(&session->direct, message);
    leave_and_wake(session);
    if (!room && log_allowed(&session->overflows, "dropped replies"))
        log_line(LEVEL_ERROR,
                 "a message for %s is dropped: the broker is not taking them as fast as they come",
                 message->topic);
    if (!wanted || !room)
        free(message);
}

bool session_caught_up(Session *session)
{
    monitor_enter(&session->monitor);
    bool caught_up = !session->direct.first && !session->direct_bytes_taken;
    session->tell_when_sent = !caught_up;
    monitor_leave(&session->monitor);
    return caught_up;
}

Inbound *session_take_command(Session *session)
{
    monitor_enter(&session->monitor);
    Inbound *inbound = session->commands;
    if (inbound) {
        session->commands = inbound->next;
        session->command_count--;
    }
    if (!session->commands)
        session->commands_end = &session->commands;
    monitor_leave_changed(&session->monitor);
    return inbound;
}

bool session_stop(Session *session)
{
    monitor_enter(&session->monitor);
    session->stopping = true;
    monitor_leave_changed(&session->monitor);
    eventfd_write(session->wake, 1);
    monitor_enter(&session->monitor);
    Micros limit =
        clock_now() + SECOND + (session->status.connected ? DRAIN_TIME + FAREWELL_TIME : 0);
    while (!session->finished && monitor_wait(&session->monitor, limit)) {
    }
    bool finished = session->finished;
    monitor_leave(&session->monitor);
    if (!finished)
        return false;
    pthread_join(session->thread, NULL);
    for (Inbound *inbound; (inbound = session_take_command(session));)
        free(inbound);
    list_free(&session->direct);
    list_free(&session->sender.direct);
    config_release(session->config);
    config_release(session->next_config);
    monitor_destroy(&session->monitor);
    close(session->wake);
    free(session);
    return true;
}
