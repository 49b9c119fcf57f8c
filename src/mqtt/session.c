#include "mqtt/session.h"

#include <stdio.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "mqtt/conversation.h"

enum { DIRECT_LIMIT = 8 << 20 };

#define FIRST_BACKOFF (100 * MILLISECOND)
#define LONGEST_BACKOFF (2 * SECOND)

struct Session {
    pthread_t thread;
    Mailbox mailbox;

    // The loop's own.
    LogLimit overflows;
    uint64_t fingerprint;

    // The thread's own.
    Config *config;
    Conversation conversation;
    Dial dials[MAX_BROKERS];
    LogFault faults[MAX_BROKERS];
};

static bool told_to_leave(Session *session)
{
    Courier *courier = &session->conversation.courier;
    return mailbox_collect(&session->mailbox, &courier->direct, courier->asides.reply_bytes);
}

static Ending try_broker(Session *session, size_t index)
{
    Dial *dial = &session->dials[index];
    Error error;
    dial->login.config = &session->config->mqtt;
    dial->login.broker = &session->config->mqtt.brokers[index];
    Ending ending = conversation_hold(&session->conversation, dial, &error);
    if (ending != NEVER_BEGAN)
        session->faults[index] = (LogFault){0};
    else if (!told_to_leave(session))
        log_fault(&session->faults[index], "broker %s: cannot connect: %s", dial->login.broker->url,
                  error.message);
    return ending;
}

// Returns false when it is time to stop.
static bool adopt_config(Session *session, size_t *index, Micros *backoff)
{
    Mailbox *mailbox = &session->mailbox;
    monitor_enter(&mailbox->monitor);
    Config *next = mailbox->next_config;
    bool go_on = !mailbox->stopping;
    mailbox->next_config = NULL;
    monitor_leave(&mailbox->monitor);
    if (next) {
        config_release(session->config);
        session->config = next;
        asides_retry_all(&session->conversation.courier.asides);
        *index = 0;
        *backoff = 0;
    }
    return go_on;
}

static void *run(void *argument)
{
    Session *session = argument;
    Micros backoff = 0;
    for (size_t index = 0; adopt_config(session, &index, &backoff);) {
        Ending ending = try_broker(session, index);
        if (ending == ENDED_OVER_A_MESSAGE || ending == ENDED_LATE)
            backoff = 0;
        if (ending == ENDED_OVER_A_MESSAGE)
            continue;
        index = (index + 1) % session->config->mqtt.broker_count;
        if (index > 0) // the pause comes when every broker has been tried
            continue;
        backoff = MIN(MAX(backoff * 2, FIRST_BACKOFF), LONGEST_BACKOFF);
        for (Micros until = clock_now() + backoff; !told_to_leave(session) && clock_now() < until;)
            mailbox_wait(&session->mailbox, -1, 0, until - clock_now());
    }
    monitor_enter(&session->mailbox.monitor);
    session->mailbox.finished = true;
    monitor_leave_changed(&session->mailbox.monitor);
    return NULL;
}

Session *session_start(Config *config, Outbox *outbox, void (*changed)(void *context),
                       void *context)
{
    Session *session = xcalloc(1, sizeof *session);
    Mailbox *mailbox = &session->mailbox;
    *mailbox = (Mailbox){eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC), changed, context,
                         .commands_end = &mailbox->commands};
    monitor_init(&mailbox->monitor);
    snprintf(mailbox->status.url, sizeof mailbox->status.url, "%s", config->mqtt.brokers[0].url);
    session->config = config_hold(config);
    session->fingerprint = config->mqtt.fingerprint;
    conversation_init(&session->conversation, mailbox, outbox);
    thread_start(&session->thread, "fieldpost-mqtt", run, session);
    return session;
}

static void leave_and_wake(Mailbox *mailbox)
{
    monitor_leave_changed(&mailbox->monitor);
    eventfd_write(mailbox->wake, 1);
}

void session_reconfigure(Session *session, Config *config)
{
    Mailbox *mailbox = &session->mailbox;
    if (config->mqtt.fingerprint == session->fingerprint)
        return;
    session->fingerprint = config->mqtt.fingerprint;
    monitor_enter(&mailbox->monitor);
    config_release(mailbox->next_config);
    mailbox->next_config = config_hold(config);
    leave_and_wake(mailbox);
}

SessionStatus session_status(Session *session)
{
    monitor_enter(&session->mailbox.monitor);
    SessionStatus status = session->mailbox.status;
    monitor_leave(&session->mailbox.monitor);
    return status;
}

void session_send(Session *session, Message *message)
{
    Mailbox *mailbox = &session->mailbox;
    message->made_at = clock_now();
    monitor_enter(&mailbox->monitor);
    bool wanted = mailbox->status.connected || message->kind == MESSAGE_REPLY;
    bool room =
        mailbox->direct.bytes + mailbox->direct_bytes_taken + mailbox->bytes_aside < DIRECT_LIMIT;
    if (wanted && room)
        list_push(&mailbox->direct, message);
    leave_and_wake(mailbox);
    if (!room && log_allowed(&session->overflows, "dropped replies"))
        log_line(LEVEL_ERROR,
                 "a message for %s is dropped: the broker is not taking them as fast as they come",
                 message->topic);
    if (!wanted || !room)
        free(message);
}

bool session_caught_up(Session *session)
{
    Mailbox *mailbox = &session->mailbox;
    monitor_enter(&mailbox->monitor);
    bool caught_up = !mailbox->direct.first && !mailbox->direct_bytes_taken;
    mailbox->tell_when_sent = !caught_up;
    monitor_leave(&mailbox->monitor);
    return caught_up;
}

Inbound *session_take_command(Session *session)
{
    Mailbox *mailbox = &session->mailbox;
    monitor_enter(&mailbox->monitor);
    Inbound *inbound = mailbox->commands;
    if (inbound) {
        mailbox->commands = inbound->next;
        mailbox->command_count--;
    }
    if (!mailbox->commands)
        mailbox->commands_end = &mailbox->commands;
    monitor_leave_changed(&mailbox->monitor);
    return inbound;
}

bool session_stop(Session *session)
{
    Mailbox *mailbox = &session->mailbox;
    monitor_enter(&mailbox->monitor);
    mailbox->stopping = true;
    eventfd_write(mailbox->wake, 1);
    pthread_cond_broadcast(&mailbox->monitor.changed);
    Micros limit =
        clock_now() + SECOND + (mailbox->status.connected ? DRAIN_TIME + FAREWELL_TIME : 0);
    while (!mailbox->finished && monitor_wait(&mailbox->monitor, limit)) {
    }
    bool finished = mailbox->finished;
    monitor_leave(&mailbox->monitor);
    if (!finished)
        return false;
    pthread_join(session->thread, NULL);
    for (Inbound *inbound; (inbound = session_take_command(session));)
        free(inbound);
    list_free(&mailbox->direct);
    courier_release(&session->conversation.courier);
    config_release(session->config);
    config_release(mailbox->next_config);
    monitor_destroy(&mailbox->monitor);
    close(mailbox->wake);
    free(session);
    return true;
}
