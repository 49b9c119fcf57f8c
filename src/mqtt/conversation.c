#include "mqtt/conversation.h"

#include <MQTTReasonCodes.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>

#include "contract/payload.h"

// We look at the socket this often, so a longer gap means that we were held up.
#define TICK (200 * MILLISECOND)
#define STEADY_CONNECTION (3 * SECOND)
#define NOTICEABLE_STALL (3 * SECOND)
#define FIRST_SUBSCRIBE_PAUSE (250 * MILLISECOND)
#define LONGEST_SUBSCRIBE_PAUSE (10 * SECOND)
#define PAUSE_AFTER_CLOSING HOUR

static void take(void *context, int64_t in_hand_from, MessageList *list)
{
    Conversation *conversation = context;
    outbox_take(conversation->outbox, in_hand_from, list, conversation->mailbox->wake);
}

static void acknowledge(void *context, int64_t id)
{
    outbox_acknowledge(((Conversation *)context)->outbox, id);
}

static void start_over(void *context)
{
    outbox_start_over(((Conversation *)context)->outbox);
}

void conversation_init(Conversation *conversation, Mailbox *mailbox, Outbox *outbox)
{
    *conversation = (Conversation){.mailbox = mailbox,
                                   .outbox = outbox,
                                   .courier.source = {conversation, take, acknowledge, start_over}};
}

static void on_answered(void *context, int token, const char *refusal)
{
    courier_answered(&((Conversation *)context)->courier, token, refusal, clock_now());
}

static void on_command(void *context, Inbound *inbound)
{
    Conversation *conversation = context;
    Micros now = clock_now();
    // After a stall of our own, as when the process was suspended, it may be as old as the stall.
    inbound->arrived =
        MIN(now - conversation->drained_at > 2 * TICK ? conversation->drained_at : now,
            courier_earliest_origin(&conversation->courier, now));
    mailbox_post_command(conversation->mailbox, inbound);
}

static void list_if_barred(void *context, const char *topic, void *value)
{
    SessionStatus *status = context;
    const Aside *aside = value;
    if (aside->barred && status->set_aside < COUNT_OF(status->topics)) {
        snprintf(status->topics[status->set_aside].name, sizeof status->topics[0].name, "%s",
                 topic);
        memcpy(status->topics[status->set_aside].reason, aside->reason, sizeof aside->reason);
    }
    status->set_aside += aside->barred;
}

static void tell_status(Conversation *conversation, const char *problem)
{
    SessionStatus *status = &conversation->status;
    snprintf(status->problem, sizeof status->problem, "%.390s", problem);
    status->set_aside = 0;
    table_each(&conversation->courier.asides.by_topic, list_if_barred, status);
    conversation->aside_changes = conversation->courier.asides.changes;
    mailbox_set_status(conversation->mailbox, status);
}

static void watch_health(Conversation *conversation, Micros now)
{
    const Courier *courier = &conversation->courier;
    const char *problem = now - courier_stalled_since(courier) > NOTICEABLE_STALL
                              ? "the broker does not acknowledge our messages"
                              : conversation->refused_subscription;
    if (conversation->status.connected &&
        (courier->asides.changes != conversation->aside_changes ||
         strncmp(problem, conversation->status.problem, 390) != 0))
        tell_status(conversation, problem);
    if (courier_gives_up(courier, now))
        conversation->hang_up = "it does not acknowledge our messages";
    else if (outbox_status(conversation->outbox).backlog_missed)
        conversation->hang_up = "stored messages have become readable, and go first";
}

// `filter` is what follows the prefix.
static bool subscribe(Conversation *conversation, Subscription *subscription, const char *filter,
                      const char *consequence, Error *error)
{
    Buffer whole = {0};
    buffer_printf(&whole, "%s/%s", conversation->config->prefix, filter);
    bool granted = client_subscribe(conversation->client, whole.data, error);
    conversation->unread = true; // Paho keeps the commands that came meanwhile
    subscription->ask_at = granted ? NEVER : clock_now() + subscription->pause;
    subscription->pause = MIN(2 * subscription->pause, LONGEST_SUBSCRIBE_PAUSE);
    if (granted) {
        log_cleared(&subscription->fault, "subscribed to %s", whole.data);
    } else {
        error_append(error, ", so %s", consequence);
        if (client_connected(conversation->client))
            log_fault(&subscription->fault, "%s; trying again", error->message);
    }
    buffer_free(&whole);
    return granted;
}

// An ACL that was written before there were selections must cost nothing but those, also on a
// broker that closes the connection over it.
static void subscribe_to_selections(Conversation *conversation)
{
    Subscription *subscription = &conversation->of_selections;
    Error error;
    subscribe(conversation, subscription, "cmd", "no command for a selection can arrive", &error);
    conversation->closings =
        client_connected(conversation->client) ? 0 : conversation->closings + 1;
    if (conversation->closings < 2)
        return;
    conversation->selections_from = clock_now() + PAUSE_AFTER_CLOSING;
    log_fault(&subscription->fault, "%s; it closed the connection, so the next try is in an hour",
              error.message);
}

static void keep_subscribed(Conversation *conversation)
{
    Error error = {0};
    if (clock_now() >= conversation->of_devices.ask_at) {
        subscribe(conversation, &conversation->of_devices, "+/cmd", "no command can arrive",
                  &error);
        snprintf(conversation->refused_subscription, sizeof conversation->refused_subscription,
                 "%.390s", error.message);
    }
    if (conversation->of_devices.ask_at == NEVER &&
        clock_now() >= MAX(conversation->of_selections.ask_at, conversation->selections_from))
        subscribe_to_selections(conversation);
}

// Returns whether it stopped with more to send.
static bool send_some(Conversation *conversation)
{
    Courier *courier = &conversation->courier;
    Client *client = conversation->client;
    size_t sent = 0;
    for (const Message *message; sent < COURIER_WINDOW && client_connected(client) &&
                                 (message = courier_next(courier, clock_now()));) {
        const char *refusal;
        if (sent++ == 1)
            client_cork(client, true);
        int token = client_publish(client, message, &refusal);
        if (token >= 0)
            courier_sent(courier, token, clock_now());
        else if (client_connected(client))
            courier_unsendable(courier, refusal, clock_now());
    }
    if (sent > 1)
        client_cork(client, false);
    return sent == COURIER_WINDOW;
}

// Returns whether the mailbox says to leave.
static bool take_turn(Conversation *conversation, Micros longest_wait)
{
    Courier *courier = &conversation->courier;
    Client *client = conversation->client;
    Mailbox *mailbox = conversation->mailbox;
    bool leave = mailbox_collect(mailbox, &courier->direct, courier->asides.reply_bytes);
    // What waits in a clogged socket grows older, as `drained_at` stays behind.
    if (client_clogged(client)) {
        mailbox_wait(mailbox, client_socket(client), POLLOUT, longest_wait);
        return leave;
    }
    keep_subscribed(conversation);
    // An emptied direct lane has to be reported to the loop before we sleep.
    bool had_direct = courier->direct.first != NULL;
    bool more =
        send_some(conversation) || conversation->unread || (had_direct && !courier->direct.first);
    if (!client_connected(client))
        return leave;
    Micros now = clock_now(), wait = MIN(courier_due_at(courier, now) - now, longest_wait);
    bool readable = mailbox_wait(mailbox, client_socket(client), POLLIN, more ? 0 : wait);
    if (readable || conversation->unread || clock_now() - conversation->drained_at >= TICK / 2) {
        conversation->unread = client_receive(client);
        if (!conversation->unread && client_connected(client) && !client_clogged(client))
            conversation->drained_at = clock_now();
    }
    return leave;
}

static bool goes_on(Conversation *conversation)
{
    return client_connected(conversation->client) && !conversation->hang_up &&
           !*conversation->courier.rejection;
}

static void say_goodbye(Conversation *conversation)
{
    Courier *courier = &conversation->courier;
    Micros limit = clock_now() + DRAIN_TIME;
    while (goes_on(conversation) && clock_now() < limit &&
           (!courier_idle(courier) || outbox_status(conversation->outbox).waiting))
        take_turn(conversation, 10 * MILLISECOND);
    courier->outbox_closed = true;
    list_free(&courier->queue);
    list_push(&courier->direct, payload_node_status(conversation->config->prefix, NULL));
    limit = clock_now() + FAREWELL_TIME;
    while (goes_on(conversation) && clock_now() < limit && !courier_idle(courier))
        take_turn(conversation, 10 * MILLISECOND);
}

static void announce_connection(Conversation *conversation, const Broker *broker)
{
    const Terms *terms = client_terms(conversation->client);
    bool lowered =
        terms->qos != conversation->config->qos || terms->retain != conversation->config->retain;
    if (log_allowed(&conversation->comings_and_goings, "the broker"))
        log_line(LEVEL_INFO,
                 lowered ? "broker %s: connected; as it demands, at QoS %u and %s retaining"
                         : "broker %s: connected",
                 broker->url, terms->qos, terms->retain ? "with" : "without");
    conversation->status.connected = true;
    conversation->status.connections++;
    conversation->status.settled_through = outbox_status(conversation->outbox).settled_through;
    tell_status(conversation, conversation->refused_subscription);
}

// Returns whether it is we who leave.
static bool converse(Conversation *conversation, const Broker *broker)
{
    Courier *courier = &conversation->courier;
    Dropped dropped = outbox_status(conversation->outbox).dropped;
    bool leaving = false;
    conversation->hang_up = NULL;
    conversation->drained_at = clock_now();
    conversation->of_devices.ask_at = conversation->of_selections.ask_at = 0;
    conversation->of_devices.pause = conversation->of_selections.pause = FIRST_SUBSCRIBE_PAUSE;
    courier_connected(courier, payload_node_status(conversation->config->prefix, &dropped),
                      client_terms(conversation->client)->window, conversation->config->max_rate,
                      clock_now());
    for (Micros checked_at = 0; goes_on(conversation) && !leaving;) {
        if (courier->greeted && !conversation->status.connected)
            announce_connection(conversation, broker);
        leaving = take_turn(conversation, TICK);
        if (clock_now() - checked_at >= TICK / 2) {
            checked_at = clock_now();
            watch_health(conversation, checked_at);
        }
    }
    if (leaving && courier->greeted)
        say_goodbye(conversation);
    return leaving;
}

// Gives the reason, and returns the topic that is to blame, or NULL.
static const char *hang_up(Conversation *conversation, bool leaving, Error *reason)
{
    Courier *courier = &conversation->courier;
    const BrokerReason *words = client_last_words(conversation->client);
    bool theirs = !client_connected(conversation->client);
    if (*courier->rejection)
        error_set(reason, ERROR_FAILED, "%s", courier->rejection);
    else if (words)
        error_set(reason, ERROR_FAILED, "it closed the connection: %s", words->text);
    else
        error_set(reason, ERROR_FAILED, "%s",
                  conversation->hang_up ? conversation->hang_up
                                        : "it closed the connection with no reason");
    if (words && words->code == MQTTREASONCODE_SESSION_TAKEN_OVER)
        error_append(reason, "; another client has our client_id");
    if (words && (words->code == MQTTREASONCODE_MESSAGE_RATE_TOO_HIGH ||
                  words->code == MQTTREASONCODE_QUOTA_EXCEEDED))
        pace_pushed_back(&courier->pace, clock_now());
    bool graceful = leaving && courier_idle(courier);
    const char *culprit =
        courier_disconnected(courier, reason->message,
                             theirs && !(words && reason_is_general(words->code)), clock_now());
    client_close(conversation->client, graceful);
    conversation->client = NULL;
    conversation->status.connected = false;
    return culprit;
}

static Ending report_end(Conversation *conversation, const Dial *dial, bool leaving, Error *error)
{
    Courier *courier = &conversation->courier;
    bool began = conversation->status.connected,
         lasted = clock_now() - courier->connected_at >= STEADY_CONNECTION;
    bool unexplained = !client_last_words(conversation->client) && !conversation->hang_up &&
                       !*courier->rejection && !leaving;
    Error reason;
    const char *culprit = hang_up(conversation, leaving, &reason);
    if (!began) {
        error_set(error, ERROR_FAILED, "the broker did not take %s/status (%.200s)",
                  conversation->config->prefix, reason.message);
        if (unexplained)
            dial_explain_limits(dial, error);
        return NEVER_BEGAN;
    }
    conversation->sudden_ends =
        unexplained && !lasted && !culprit ? conversation->sudden_ends + 1 : 0;
    error_set(error, ERROR_FAILED, "the connection was lost%s%s (%.200s)",
              culprit ? " on a message for " : "", culprit ? culprit : "", reason.message);
    if (conversation->sudden_ends >= 5)
        error_append(error, "; one cause of this is another client with the same client_id");
    if (!leaving && log_allowed(&conversation->comings_and_goings, "the broker"))
        log_line(LEVEL_WARNING, "broker %s: %s", dial->login.broker->url, error->message);
    if (leaving)
        error_set(error, ERROR_FAILED, "disconnected");
    return culprit ? ENDED_OVER_A_MESSAGE : lasted ? ENDED_LATE : ENDED_SOON;
}

Ending conversation_hold(Conversation *conversation, Dial *dial, Error *error)
{
    Message *will = payload_node_status(dial->login.config->prefix, NULL);
    Ending ending = NEVER_BEGAN;
    conversation->config = dial->login.config;
    dial->login.will = will;
    dial->login.events = (ClientEvents){conversation, on_answered, on_command};
    snprintf(conversation->status.url, sizeof conversation->status.url, "%s",
             dial->login.broker->url);
    conversation->client = dial_broker(dial, error);
    if (conversation->client)
        ending = report_end(conversation, dial, converse(conversation, dial->login.broker), error);
    if (ending == NEVER_BEGAN) // whatever comes back may have been mended
        asides_retry_all(&conversation->courier.asides);
    tell_status(conversation, error->message);
    free(will);
    return ending;
}
