#include "delivery/courier.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"

#define LONGEST_STALL (20 * SECOND)
#define LONGEST_GREETING (10 * SECOND)
#define LONGEST_FULL_WINDOW (4 * SECOND)
// A broker that objects to a message closes at once.
#define PROMPT_CLOSE SECOND
#define CLOSE_WITHOUT_TOKEN (50 * MILLISECOND)
#define YOUNG_CONNECTION (10 * SECOND)
enum { MOST_WAITING_ASIDE = 256 << 10 };

void courier_connected(Courier *courier, Message *greeting, size_t window, unsigned max_rate,
                       Micros now)
{
    courier->greeting = greeting;
    courier->window = MIN(window, COURIER_WINDOW);
    courier->connected_at = courier->answered_at = now;
    courier->greeted = courier->outbox_closed = false;
    courier->last_refusal.at = 0;
    courier->unanswerable_count = 0;
    courier->lag = (Lag){0};
    *courier->rejection = '\0';
    pace_begin(&courier->pace, max_rate);
}

static size_t find_suspect(const Courier *courier, uint64_t topic)
{
    size_t at = 0;
    while (at < courier->suspect_count && courier->suspects[at] != topic)
        at++;
    return at;
}

static void suspect(Courier *courier, uint64_t topic)
{
    if (find_suspect(courier, topic) == courier->suspect_count &&
        courier->suspect_count < COURIER_WINDOW)
        courier->suspects[courier->suspect_count++] = topic;
}

static void acquit(Courier *courier, uint64_t topic)
{
    size_t at = find_suspect(courier, topic);
    if (at < courier->suspect_count)
        courier->suspects[at] = courier->suspects[--courier->suspect_count];
}

static Message *take_message(Courier *courier, Flight *flight)
{
    Message *message = flight->message;
    flight->message = NULL;
    courier->under_way--;
    return message;
}

static void remove_flight(Courier *courier, Flight *flight)
{
    courier->flight_count--;
    memmove(flight, flight + 1,
            (size_t)(courier->flights + courier->flight_count - flight) * sizeof *flight);
}

static Aside *fail(Courier *courier, Flight *flight, const char *reason, bool pointed, Micros now)
{
    Message *message = take_message(courier, flight);
    Aside *aside = asides_find(&courier->asides, message->topic);
    if (aside && flight->is_probe) // not for another of its messages, or it could be due twice
        aside->probing = false;
    if (!aside || !aside->barred)
        pace_pushed_back(&courier->pace, now);
    if (courier->greeted)
        return asides_fail(&courier->asides, message, reason,
                           pointed || (aside && courier->acknowledged_at > aside->since), now);
    courier->greeting = message;
    if (pointed)
        snprintf(courier->rejection, sizeof courier->rejection, "%s", reason);
    return NULL;
}

static void put_in_front(Courier *courier, MessageList *messages)
{
    MessageList direct = {0}, queue = {0};
    for (Message *message; (message = list_pop(messages));)
        list_push(message->id ? &queue : &direct, message);
    list_append(&direct, &courier->direct);
    list_append(&queue, &courier->queue);
    courier->direct = direct;
    courier->queue = queue;
}

static void succeed(Courier *courier, Flight *flight, Micros now)
{
    Message *message = take_message(courier, flight);
    Aside *aside = courier->greeted ? asides_find(&courier->asides, message->topic) : NULL;
    courier->greeted = true;
    courier->acknowledged_at = now;
    acquit(courier, flight->topic);
    pace_acknowledged(&courier->pace, now);
    if (aside &&
        !flight->is_probe) { // it has overtaken one that failed, and must come again after it
        asides_hold(&courier->asides, aside, message, now);
        return;
    }
    if (message->id)
        courier->source.acknowledge(courier->source.context, message->id);
    free(message);
    if (aside) {
        MessageList rest = {0};
        courier->starts_over |= aside->thinned;
        asides_release(&courier->asides, aside, &rest);
        put_in_front(courier, &rest);
    }
}

void courier_answered(Courier *courier, int token, const char *refusal, Micros now)
{
    Flight *flight = courier->flights, *end = flight + courier->flight_count;
    while (flight < end && flight->token != token)
        flight++;
    if (flight == end)
        return;
    courier->answered_at = now;
    pace_answered(&courier->pace, now - flight->sent_at);
    lag_acknowledged(&courier->lag, flight->sent_at, now);
    for (Flight *earlier = courier->flights; earlier < flight; earlier++) {
        earlier->telling = false;
        if (earlier->message && flight->message && earlier->topic == flight->topic)
            fail(courier, earlier, "it is not acknowledged", false, now);
    }
    if (flight->message && refusal) {
        courier->last_refusal.at = now;
        snprintf(courier->last_refusal.topic, sizeof courier->last_refusal.topic, "%s",
                 flight->message->topic);
        fail(courier, flight, refusal, true, now);
    } else if (flight->message) {
        succeed(courier, flight, now);
    }
    remove_flight(courier, flight);
}

static Micros answer_due_at(const Courier *courier, const Flight *flight)
{
    return flight->sent_at + (flight->token ? pace_patience(&courier->pace) : CLOSE_WITHOUT_TOKEN);
}

static Flight *oldest_under_way(const Courier *courier)
{
    for (size_t i = 0; courier->under_way && i < courier->flight_count; i++)
        if (courier->flights[i].message)
            return (Flight *)&courier->flights[i];
    return NULL;
}

static void expire(Courier *courier, Micros now)
{
    bool stalled = false;
    for (Flight *flight;
         (flight = oldest_under_way(courier)) && now >= answer_due_at(courier, flight);) {
        stalled |= flight->token && flight->telling;
        if (flight->token) {
            fail(courier, flight, "it is not acknowledged", false, now);
        } else { // the connection has outlived it
            succeed(courier, flight, now);
            remove_flight(courier, flight);
        }
    }
    if (stalled)
        pace_extend_patience(&courier->pace);
}

static void start_over(Courier *courier, bool connection_lost)
{
    list_free(&courier->queue);
    asides_start_over(&courier->asides, connection_lost);
    courier->starts_over = false;
    courier->source.start_over(courier->source.context);
}

static void refill(Courier *courier)
{
    int64_t in_hand_from = INT64_MAX;
    if (courier->outbox_closed || courier->asides.waiting_bytes > MOST_WAITING_ASIDE)
        return;
    for (size_t i = 0; i < courier->flight_count; i++)
        if (courier->flights[i].message && courier->flights[i].message->id &&
            !courier->flights[i].is_probe)
            in_hand_from = MIN(in_hand_from, courier->flights[i].message->id);
    courier->source.take(courier->source.context, in_hand_from, &courier->queue);
}

// The lane's first message whose topic is not set aside.
static const Message *first_of(Courier *courier, MessageList *lane, Micros now)
{
    for (;;) {
        if (!lane->first && lane == &courier->queue)
            refill(courier);
        Aside *aside = lane->first ? asides_find(&courier->asides, lane->first->topic) : NULL;
        if (!aside)
            return lane->first;
        asides_hold(&courier->asides, aside, list_pop(lane), now);
    }
}

// Makes a flight for the message, if it may go now.
static Flight *board(Courier *courier, const Message *message, bool alone, Micros now)
{
    uint64_t topic = hash_text(HASH_START, message->topic);
    bool overlaps = message->kind == MESSAGE_REPLY ||
                    (message->kind == MESSAGE_STATE && pace_allows_overlap(&courier->pace, now) &&
                     !asides_find(&courier->asides, message->topic));
    alone |= find_suspect(courier, topic) < courier->suspect_count;
    for (const Flight *other = courier->flights; other < courier->flights + courier->flight_count;
         other++)
        if (other->message && (alone || other->alone || (other->topic == topic && !overlaps)))
            return NULL;
    courier->under_way++;
    courier->flights[courier->flight_count] =
        (Flight){.topic = topic, .sent_at = now, .alone = alone, .telling = true};
    return &courier->flights[courier->flight_count++];
}

static const Message *next_of_lanes(Courier *courier, Micros now)
{
    for (int tries = 0; tries < 2; tries++) {
        courier->direct_first = !courier->direct_first;
        MessageList *lane = courier->direct_first ? &courier->direct : &courier->queue;
        const Message *first = first_of(courier, lane, now);
        Flight *flight = first ? board(courier, first, false, now) : NULL;
        if (flight)
            return flight->message = list_pop(lane);
    }
    return NULL;
}

const Message *courier_next(Courier *courier, Micros now)
{
    expire(courier, now);
    if (courier->starts_over && !courier->under_way)
        start_over(courier, false);
    if (courier->flight_count >= courier->window || now < courier->pace.next_at ||
        courier->starts_over)
        return NULL;
    if (!courier->greeted) {
        Flight *flight = courier->greeting && !*courier->rejection
                             ? board(courier, courier->greeting, true, now)
                             : NULL;
        if (!flight)
            return NULL;
        flight->message = courier->greeting;
        courier->greeting = NULL;
        return flight->message;
    }
    const Aside *aside = courier->outbox_closed ? NULL : asides_due(&courier->asides, now);
    if (!aside)
        return next_of_lanes(courier, now);
    Flight *flight = board(courier, aside->held.first, aside->closes, now);
    if (!flight)
        return NULL;
    flight->is_probe = true;
    flight->telling = !aside->barred;
    return flight->message = asides_take_probe(&courier->asides);
}

void courier_sent(Courier *courier, int token, Micros now)
{
    Flight *flight = &courier->flights[courier->flight_count - 1];
    flight->token = token;
    pace_sent(&courier->pace, now);
    if (token || (flight->alone && courier->greeted))
        return;
    courier->unanswerable[courier->unanswerable_count++ % COURIER_WINDOW] = flight->topic;
    succeed(courier, flight, now);
    courier->flight_count--;
}

void courier_unsendable(Courier *courier, const char *reason, Micros now)
{
    fail(courier, &courier->flights[--courier->flight_count], reason, true, now);
}

static Aside *find_culprit(Courier *courier, const char *reason, Micros now)
{
    // Some brokers refuse a message and then close as well.
    if (courier->last_refusal.at && now - courier->last_refusal.at < PROMPT_CLOSE)
        return asides_find(&courier->asides, courier->last_refusal.topic);
    if (courier->under_way == 1)
        return fail(courier, oldest_under_way(courier), reason, true, now);
    for (size_t i = 0; i < courier->flight_count; i++)
        if (courier->flights[i].message)
            suspect(courier, courier->flights[i].topic);
    if (now - courier->connected_at < YOUNG_CONNECTION &&
        now - courier->acknowledged_at < PROMPT_CLOSE)
        for (size_t i = 0; i < MIN(courier->unanswerable_count, COURIER_WINDOW); i++)
            suspect(courier, courier->unanswerable[i]);
    return NULL;
}

const char *courier_disconnected(Courier *courier, const char *reason, bool may_blame, Micros now)
{
    Aside *culprit = may_blame && courier->greeted ? find_culprit(courier, reason, now) : NULL;
    MessageList pending = {0};
    if (culprit)
        asides_blame_for_closing(&courier->asides, culprit, now);
    for (size_t i = 0; i < courier->flight_count; i++)
        if (courier->flights[i].message)
            list_push(&pending, courier->flights[i].message);
    list_append(&pending, &courier->direct);
    for (Message *message; (message = list_pop(&pending));) {
        if (message->kind == MESSAGE_REPLY)
            list_push(&courier->direct, message);
        else
            free(message);
    }
    free(courier->greeting);
    courier->greeting = NULL;
    courier->greeted = false;
    courier->flight_count = courier->under_way = 0;
    start_over(courier, true);
    return culprit ? culprit->topic : NULL;
}

Micros courier_due_at(const Courier *courier, Micros now)
{
    const Flight *oldest = oldest_under_way(courier);
    Micros answer = oldest ? answer_due_at(courier, oldest) : NEVER;
    if (courier->flight_count >= courier->window || !(courier->greeted || courier->greeting))
        return answer;
    if (now < courier->pace.next_at)
        return MIN(answer, courier->pace.next_at);
    bool sweeps = courier->greeted && !courier->asides.due && !courier->starts_over &&
                  !courier->outbox_closed;
    return MIN(answer, sweeps ? courier->asides.sweep_at : NEVER);
}

static Micros unanswered_since(const Courier *courier)
{
    for (size_t i = 0; i < courier->flight_count; i++)
        if (courier->flights[i].telling && courier->flights[i].token)
            return courier->flights[i].sent_at;
    return NEVER;
}

Micros courier_stalled_since(const Courier *courier)
{
    return MAX(unanswered_since(courier), courier->answered_at);
}

bool courier_gives_up(const Courier *courier, Micros now)
{
    size_t overdue = courier->flight_count - courier->under_way;
    if (overdue >= courier->window && now - courier->flights[overdue - 1].sent_at >
                                          pace_patience(&courier->pace) + LONGEST_FULL_WINDOW)
        return true;
    return now - courier_stalled_since(courier) >
           (courier->greeted ? LONGEST_STALL : LONGEST_GREETING);
}

bool courier_idle(const Courier *courier)
{
    return !courier->under_way && !courier->direct.first && !courier->queue.first &&
           !courier->greeting;
}

Micros courier_earliest_origin(const Courier *courier, Micros now)
{
    return lag_earliest_origin(&courier->lag, unanswered_since(courier), now);
}

void courier_release(Courier *courier)
{
    list_free(&courier->direct);
    asides_free(&courier->asides);
}
