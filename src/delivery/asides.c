#include "delivery/asides.h"

#include <stdio.h>
#include <string.h>

#define SOONEST_RETRY (20 * MILLISECOND)
#define LATEST_RETRY (10 * SECOND)
#define SOONEST_CLOSING_RETRY SECOND
#define LATEST_CLOSING_RETRY (5 * MINUTE)
#define BARRED_AFTER SECOND
// Nobody waits this long for a reply. A topic that has had nothing to send for this long is
// forgotten.
#define REPLY_LIFE MINUTE

typedef struct {
    Asides *asides;
    Micros now;
    bool connection_lost;
    Aside *closer, *forgotten;
} Visit;

Aside *asides_find(const Asides *asides, const char *topic)
{
    return asides->by_topic.count ? table_get(&asides->by_topic, topic) : NULL;
}

// Call it with -1 before changing what an aside holds, and with 1 after.
static void account(Asides *asides, const Aside *aside, int sign)
{
    size_t bytes = (size_t)sign * aside->held.bytes;
    if (aside->held.first && aside->held.first->kind == MESSAGE_REPLY)
        asides->reply_bytes += bytes;
    else if (!aside->barred)
        asides->waiting_bytes += bytes;
    asides->barred_count += (size_t)sign * aside->barred;
}

static void insert_in_order(MessageList *list, Message *message, bool is_first)
{
    MessageList before = {0};
    if (!is_first && (!message->id || !list->last || list->last->id < message->id))
        list_append(&before, list);
    while (message->id && list->first && list->first->id < message->id)
        list_push(&before, list_pop(list));
    list_push(&before, message);
    list_append(&before, list);
    *list = before;
}

static void thin_out(Aside *aside)
{
    MessageList kept = {0};
    for (Message *message; (message = list_pop(&aside->held));) {
        aside->thinned |= kept.first && message->id;
        if (kept.first && message->id)
            free(message);
        else
            list_push(&kept, message);
    }
    aside->held = kept;
}

static void plan_retry(Asides *asides, Aside *aside, Micros now)
{
    Micros age = now - aside->since;
    aside->retry_at = now + MIN(MAX(age / 2, SOONEST_RETRY), LATEST_RETRY);
    asides->sweep_at = MIN(asides->sweep_at, aside->retry_at);
}

Aside *asides_fail(Asides *asides, Message *message, const char *reason, bool pointed, Micros now)
{
    Aside *aside = asides_find(asides, message->topic);
    if (!aside) {
        size_t size = strlen(message->topic) + 1;
        aside = xcalloc(1, sizeof *aside + size);
        aside->since = now;
        table_put(&asides->by_topic, memcpy(aside->topic, message->topic, size), aside);
    }
    account(asides, aside, -1);
    insert_in_order(&aside->held, message, true);
    snprintf(aside->reason, sizeof aside->reason, "%s", reason);
    plan_retry(asides, aside, now);
    if (++aside->failures > 1 && pointed && now - aside->since >= BARRED_AFTER && !aside->barred) {
        aside->barred = true;
        asides->changes++;
        if (log_allowed(&asides->log, "topics that are set aside"))
            log_line(
                LEVEL_ERROR,
                "the broker does not take %s (%s); its messages are set aside, and tried again",
                aside->topic, reason);
    }
    if (aside->barred)
        thin_out(aside);
    account(asides, aside, 1);
    return aside;
}

void asides_blame_for_closing(Asides *asides, Aside *aside, Micros now)
{
    Micros pause = MIN(MAX(now - aside->since, SOONEST_CLOSING_RETRY), LATEST_CLOSING_RETRY);
    aside->closes = true;
    asides->closing_probe_at = now + pause;
}

void asides_hold(Asides *asides, Aside *aside, Message *message, Micros now)
{
    bool is_later = aside->held.first || aside->probing;
    if (message->id && (aside->thinned || (is_later && aside->barred && now < aside->retry_at))) {
        aside->thinned = true;
        free(message);
        return;
    }
    account(asides, aside, -1);
    insert_in_order(&aside->held, message, false);
    account(asides, aside, 1);
    if (!is_later)
        asides->sweep_at = MIN(asides->sweep_at, aside->retry_at);
}

static void forget(Asides *asides, Aside *aside)
{
    account(asides, aside, -1);
    asides->changes += aside->barred;
    table_remove(&asides->by_topic, aside->topic);
    list_free(&aside->held);
    free(aside);
}

static void drop_stale_replies(Asides *asides, Aside *aside, Micros now)
{
    account(asides, aside, -1);
    while (aside->held.first && aside->held.first->kind == MESSAGE_REPLY &&
           now - aside->held.first->made_at > REPLY_LIFE) {
        if (log_allowed(&asides->log, "topics that are set aside"))
            log_line(LEVEL_ERROR, "a reply on %s is given up: %s", aside->topic, aside->reason);
        free(list_pop(&aside->held));
    }
    account(asides, aside, 1);
}

static void make_due(Asides *asides, Aside *aside)
{
    aside->probing = true;
    aside->next_due = asides->due;
    asides->due = aside;
}

static void sweep_one(void *context, const char *topic, void *value)
{
    (void)topic;
    Visit *visit = context;
    Asides *asides = visit->asides;
    Aside *aside = value;
    if (aside->probing)
        return;
    drop_stale_replies(asides, aside, visit->now);
    Micros at = aside->closes ? MAX(aside->retry_at, asides->closing_probe_at) : aside->retry_at;
    at += aside->held.first ? 0 : REPLY_LIFE;
    if (visit->now < at) {
        asides->sweep_at = MIN(asides->sweep_at, at);
    } else if (!aside->held.first) {
        aside->next_due = visit->forgotten;
        visit->forgotten = aside;
    } else if (!aside->closes) {
        make_due(asides, aside);
    } else if (!visit->closer || aside->retry_at < visit->closer->retry_at) {
        visit->closer = aside;
    }
}

Aside *asides_due(Asides *asides, Micros now)
{
    if (asides->due || now < asides->sweep_at)
        return asides->due;
    Visit visit = {asides, now};
    asides->sweep_at = now + LATEST_RETRY;
    table_each(&asides->by_topic, sweep_one, &visit);
    if (visit.closer)
        make_due(asides, visit.closer);
    for (Aside *aside; (aside = visit.forgotten);) {
        visit.forgotten = aside->next_due;
        forget(asides, aside);
    }
    return asides->due;
}

Message *asides_take_probe(Asides *asides)
{
    Aside *aside = asides->due;
    asides->due = aside->next_due;
    account(asides, aside, -1);
    Message *message = list_pop(&aside->held);
    account(asides, aside, 1);
    return message;
}

static void retry_now(void *context, const char *topic, void *value)
{
    (void)context, (void)topic;
    Aside *aside = value;
    aside->retry_at = aside->held.first ? 0 : aside->retry_at;
}

void asides_retry_all(Asides *asides)
{
    asides->sweep_at = asides->closing_probe_at = 0;
    table_each(&asides->by_topic, retry_now, NULL);
}

void asides_release(Asides *asides, Aside *aside, MessageList *rest)
{
    bool was_barred = aside->barred;
    if (was_barred && log_allowed(&asides->log, "topics that are set aside"))
        log_line(LEVEL_INFO, "the broker takes %s again", aside->topic);
    account(asides, aside, -1);
    list_append(rest, &aside->held);
    account(asides, aside, 1);
    if (was_barred || aside->closes)
        asides->sweep_at = asides->closing_probe_at = 0;
    forget(asides, aside);
}

static void let_go(void *context, const char *topic, void *value)
{
    (void)topic;
    const Visit *visit = context;
    Aside *aside = value;
    MessageList kept = {0};
    account(visit->asides, aside, -1);
    for (Message *message; (message = list_pop(&aside->held));) {
        if (message->kind == MESSAGE_REPLY || (!message->id && !visit->connection_lost))
            list_push(&kept, message);
        else
            free(message);
    }
    aside->held = kept;
    aside->thinned = aside->probing = false;
    account(visit->asides, aside, 1);
}

void asides_start_over(Asides *asides, bool connection_lost)
{
    asides->due = NULL;
    asides->sweep_at = 0;
    table_each(&asides->by_topic, let_go, &(Visit){asides, .connection_lost = connection_lost});
}

static void free_aside(void *aside)
{
    list_free(&((Aside *)aside)->held);
    free(aside);
}

void asides_free(Asides *asides)
{
    table_free(&asides->by_topic, free_aside);
    *asides = (Asides){0};
}
