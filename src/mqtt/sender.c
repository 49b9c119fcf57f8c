#include "mqtt/sender.h"

// A broker that objects to a message closes at once.
#define PROMPT_CLOSE SECOND

static void settle(Sender *sender, const Message *message, const char *refusal)
{
    bool lost = refusal && sender->proved;
    // What is retained comes again with each connection, and must neither close it nor count again.
    if (lost && message_is_retained(message))
        lost = suspects_condemn(&sender->suspects, message);
    else
        suspects_acquit(&sender->suspects, message);
    if (lost && log_allowed(&sender->refusals, "refused messages"))
        log_line(LEVEL_ERROR, "the broker refused a message for %s, which is dropped: %s",
                 message->topic, refusal);
    if (!sender->proved)
        sender->barred = refusal;
    sender->proved = !sender->barred;
    if (message->id)
        outbox_acknowledge(sender->outbox, message->id);
    free((Message *)message);
}

static Flight take_flight(Sender *sender)
{
    Flight flight = sender->flights[sender->first];
    sender->first = (sender->first + 1) % CLIENT_WINDOW;
    sender->count--;
    return flight;
}

static const Message *take_next(Sender *sender)
{
    const Message *message = NULL;
    sender->direct_first = !sender->direct_first;
    if (sender->outbox_open && !(sender->direct_first && sender->direct.first)) {
        if (!sender->taken.first)
            outbox_take(sender->outbox, sender->count ? 1 : INT64_MAX, &sender->taken,
                        sender->wake);
        message = list_pop(&sender->taken);
    }
    return message ? message : list_pop(&sender->direct);
}

bool sender_send(Sender *sender, Client *client)
{
    size_t sent = 0;
    // The first message of a connection goes alone, to prove it before any other is blamed.
    while (!sender->barred && sent < CLIENT_WINDOW && sender->count < client_window(client) &&
           !(sender->count && (sender->alone || !sender->proved))) {
        if (!sender->next)
            sender->next = sender->proved ? take_next(sender) : list_pop(&sender->direct);
        Verdict verdict =
            sender->next ? suspects_judge(&sender->suspects, sender->next) : VERDICT_CLEAR;
        if (!sender->next || (verdict == VERDICT_SUSPECT && sender->count))
            break;
        if (sent++ == 1)
            client_cork(client, true);
        Flight flight = {.message = sender->next,
                         .sent_at = clock_now(),
                         .refusal = "it made the broker close the connection again and again"};
        if (verdict != VERDICT_GUILTY)
            flight.token = client_publish(client, flight.message, &flight.refusal);
        sender->next = NULL;
        sender->alone = verdict == VERDICT_SUSPECT;
        sender->flights[(sender->first + sender->count++) % CLIENT_WINDOW] = flight;
        if (!client_connected(client))
            break;
        if (flight.token <= 0 && sender->count == 1)
            settle(sender, take_flight(sender).message, flight.refusal);
    }
    if (sent > 1)
        client_cork(client, false);
    if (sent)
        sender->sent_at = clock_now();
    return sent == CLIENT_WINDOW && sender->count < client_window(client);
}

void sender_collect(Sender *sender, Client *client)
{
    while (sender->count &&
           (sender->flights[sender->first].token <= 0 ||
            sender->flights[sender->first].token != client_oldest_pending(client))) {
        Flight flight = take_flight(sender);
        if (flight.token > 0)
            lag_acknowledged(&sender->lag, flight.sent_at, clock_now());
        settle(sender, flight.message,
               flight.refusal ? flight.refusal : client_take_refusal(client, flight.token));
    }
}

Micros sender_earliest_origin(const Sender *sender, Micros now)
{
    return lag_earliest_origin(&sender->lag,
                               sender->count ? sender->flights[sender->first].sent_at : NEVER, now);
}

bool sender_idle(const Sender *sender)
{
    return !sender->count && !sender->next && !sender->direct.first;
}

static void keep_if_reply(MessageList *replies, const Message *message)
{
    if (message->kind == MESSAGE_REPLY)
        list_push(replies, (Message *)message);
    else
        free((Message *)message);
}

// Mosquitto may refuse a message and then close. Acknowledgements come in order, so the messages
// before the refused one have had theirs.
static bool settle_last_words(Sender *sender, Client *client)
{
    const char *refusal = NULL;
    size_t through = 0;
    while (!refusal && through < sender->count)
        refusal = client_take_refusal(
            client, sender->flights[(sender->first + through++) % CLIENT_WINDOW].token);
    for (; refusal && through > 0; through--) {
        Flight flight = take_flight(sender);
        settle(sender, flight.message, through == 1 ? refusal : flight.refusal);
    }
    return refusal != NULL;
}

bool sender_disconnected(Sender *sender, Client *client)
{
    MessageList replies = {0};
    bool refused = settle_last_words(sender, client);
    bool alone = sender->count == 1 && clock_now() - sender->sent_at < PROMPT_CLOSE;
    while (sender->count) {
        const Message *message = take_flight(sender).message;
        if (sender->proved && !refused)
            suspects_accuse(&sender->suspects, message, alone);
        keep_if_reply(&replies, message);
    }
    if (sender->next)
        keep_if_reply(&replies, sender->next);
    while (sender->direct.first)
        keep_if_reply(&replies, list_pop(&sender->direct));
    sender->direct = replies;
    sender->lag = (Lag){0};
    sender->next = NULL;
    sender->proved = sender->outbox_open = false;
    list_free(&sender->taken);
    outbox_start_over(sender->outbox);
    return refused;
}
