#include "core/publisher.h"

#include <string.h>

#include "state/memo.h"

// A burst of polls shares one commit, and no message waits long for its own.
#define GATHERING_TIME (5 * MILLISECOND)
#define SHORTEST_INTERVAL (25 * MILLISECOND)
enum { LARGEST_BATCH = 128 << 10 };

void publisher_init(Publisher *publisher, World *world, const char *prefix, Table memos,
                    int64_t last_id)
{
    *publisher =
        (Publisher){.world = world, .prefix = xstrdup(prefix), .memos = memos, .last_id = last_id};
}

void publisher_release(Publisher *publisher)
{
    publisher_flush(publisher, false);
    recorder_release(&publisher->recorder);
    table_free(&publisher->memos, free);
    buffer_free(&publisher->topic);
    buffer_free(&publisher->payload);
    free(publisher->prefix);
}

uint64_t publisher_flush(Publisher *publisher, bool urgent)
{
    World *world = publisher->world;
    for (State *state = publisher->unsaved; state; state = state->next_unsaved) {
        Buffer *memo = publisher_blank_payload(publisher);
        memo_write(state, memo);
        list_push(&publisher->batch,
                  message_new(MESSAGE_MEMO, state->config->name, memo->data, memo->length));
        state->unsaved = false;
    }
    publisher->unsaved = NULL;
    world->wake_plant(world->context,
                      recorder_take_pages(&publisher->recorder, &publisher->batch, world->now));
    publisher->flush_planned = false;
    publisher->flushed_at = world->now.monotonic;
    return publisher->batch.first ? world->store(world->context, &publisher->batch, urgent) : 0;
}

static void plan_flush(Publisher *publisher)
{
    World *world = publisher->world;
    if (publisher->batch.bytes > LARGEST_BATCH)
        world->wake_plant(world->context, 0);
    else if (!publisher->flush_planned)
        world->wake_plant(world->context, MAX(world->now.monotonic + GATHERING_TIME,
                                              publisher->flushed_at + SHORTEST_INTERVAL));
    publisher->flush_planned = true;
}

const char *publisher_topic(Publisher *publisher, const char *device, const char *leaf)
{
    const char *parts[] = {publisher->prefix, device ? "/" : "", device ? device : "", "/", leaf};
    buffer_clear(&publisher->topic);
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        buffer_add(&publisher->topic, parts[i]);
    return publisher->topic.data;
}

Buffer *publisher_blank_payload(Publisher *publisher)
{
    buffer_clear(&publisher->payload);
    return &publisher->payload;
}

int64_t publisher_queue(Publisher *publisher, MessageKind kind, const char *device,
                        const char *leaf, const Buffer *payload)
{
    Message *message =
        message_new(kind, publisher_topic(publisher, device, leaf), payload->data, payload->length);
    message->id = ++publisher->last_id;
    list_push(&publisher->batch, message);
    plan_flush(publisher);
    return message->id;
}

void publisher_note(Publisher *publisher, const Entry *entry)
{
    recorder_note(&publisher->recorder, entry, publisher->world->now);
    plan_flush(publisher);
}

void publisher_clear_retained(Publisher *publisher, const char *device)
{
    static const char *const leaves[] = {"status", "info", "state"};
    for (size_t i = 0; i < COUNT_OF(leaves); i++)
        publisher_queue(publisher, MESSAGE_RETAINED, device, leaves[i], &(Buffer){0});
}

void publisher_save(Publisher *publisher, State *state)
{
    // A memo that was made without the stored one must not replace it.
    if (state->unsaved || state->forgetful)
        return;
    state->unsaved = true;
    state->next_unsaved = publisher->unsaved;
    publisher->unsaved = state;
    plan_flush(publisher);
}

static void queue_memo(void *context, const char *device, void *memo)
{
    Publisher *publisher = context;
    if (publisher->world->forgetful)
        return;
    list_push(&publisher->batch, message_new(MESSAGE_MEMO, device, memo, strlen(memo)));
    plan_flush(publisher);
}

void publisher_save_parked(Publisher *publisher, const char *device)
{
    queue_memo(publisher, device, table_get(&publisher->memos, device));
}

void publisher_save_all_parked(Publisher *publisher)
{
    table_each(&publisher->memos, queue_memo, publisher);
}
