// The product's courier, and a broker that misbehaves as `sim.broker` says.
#include <string.h>

#include "delivery/courier.h"
#include "simulation.h"

enum { MAX_ANSWERS = 2 * COURIER_WINDOW, RATE_LIMIT = 40 };

static struct {
    Courier courier;
    bool connected;
    Micros connect_at, closes_at;
    int token;
    struct {
        Micros at;
        int token;
        const char *refusal;
    } answers[MAX_ANSWERS];
    size_t answers_made, answers_given;
    Micros second;
    unsigned taken_this_second;
} path;

static void take(void *context, int64_t in_hand_from, MessageList *list)
{
    ledger_take(context, in_hand_from, list, sim.now);
}

static void acknowledge(void *context, int64_t id)
{
    ledger_acknowledge(context, id, sim.now);
}

static void start_over(void *context)
{
    ledger_start_over(context);
}

void broker_dial(void)
{
    memset(&path, 0, sizeof path);
    path.courier.source = (MessageSource){&sim.ledger, take, acknowledge, start_over};
}

static void disconnect(bool theirs)
{
    note("the connection ends");
    courier_disconnected(&path.courier, "closed", theirs, sim.now);
    path.connected = false;
    path.connect_at = sim.now + some_time(MILLISECOND, 200 * MILLISECOND);
    path.answers_given = path.answers_made;
}

void broker_forget_us(void)
{
    disconnect(false);
    courier_release(&path.courier);
}

static Manner manner_towards(const Message *message)
{
    const BrokerMood *broker = &sim.broker;
    if (sim.now < broker->barred_until && strcmp(message->topic, broker->barred) == 0)
        return broker->barred_by;
    if (sim.now < broker->denies_until)
        return broker->denies_by;
    path.taken_this_second = path.second == sim.now / SECOND ? path.taken_this_second + 1 : 1;
    path.second = sim.now / SECOND;
    return sim.now < broker->limited_until && path.taken_this_second > RATE_LIMIT
               ? broker->limited_by
               : TAKE;
}

static void receive(const Message *message, int token)
{
    Manner manner = path.closes_at == NEVER ? manner_towards(message) : IGNORE;
    note("publish %s, id %lld: manner %d", message->topic, (long long)message->id, manner);
    if (message->id)
        disk_note_published(message);
    if (manner == TAKE && message->id)
        audit_delivery(message);
    if (manner == CLOSE)
        path.closes_at = sim.now + sim.broker.delay;
    if (manner == TAKE && sim.broker.answers_to_lose)
        sim.broker.answers_to_lose--;
    else if (manner == TAKE || manner == REFUSE)
        path.answers[path.answers_made++ % MAX_ANSWERS] = (__typeof__(*path.answers)){
            sim.now + sim.broker.delay, token, manner == REFUSE ? "refused" : NULL};
}

// Returns when the next is due.
static Micros give_answers(void)
{
    for (; path.answers_given < path.answers_made; path.answers_given++) {
        const __typeof__(*path.answers) *answer = &path.answers[path.answers_given % MAX_ANSWERS];
        if (answer->at > sim.now)
            return answer->at;
        courier_answered(&path.courier, answer->token, answer->refusal, sim.now);
    }
    return NEVER;
}

Micros broker_run(void)
{
    Courier *courier = &path.courier;
    give_answers();
    if (path.connected && (sim.now >= path.closes_at || sim.now < sim.broker.away_until))
        disconnect(true);
    else if (path.connected && (*courier->rejection || courier_gives_up(courier, sim.now)))
        disconnect(false);
    if (!path.connected && sim.now < MAX(path.connect_at, sim.broker.away_until))
        return MAX(path.connect_at, sim.broker.away_until);
    if (!path.connected) {
        courier_connected(courier, message_new(MESSAGE_ANNOUNCEMENT, "fieldpost/n/status", "{}", 2),
                          chance(4) ? COURIER_WINDOW : 10, 0, sim.now);
        path.connected = true;
        path.closes_at = NEVER;
    }
    for (const Message *message; (message = courier_next(courier, sim.now));) {
        receive(message, ++path.token);
        courier_sent(courier, path.token, sim.now);
    }
    Micros answer_at = give_answers();
    return MIN(MIN(answer_at, path.closes_at), courier_due_at(courier, sim.now));
}
