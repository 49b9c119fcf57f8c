#include "daemon/publisher.h"

#include <string.h>

#include "contract/payload.h"
#include "state/memo.h"

// A burst of polls shares one commit, and no message waits long for its own.
#define GATHERING_TIME (5 * MILLISECOND)
#define SHORTEST_INTERVAL (25 * MILLISECOND)
enum { LARGEST_BATCH = 128 << 10 };

static void submit(Publisher *publisher, bool urgent)
{
    for (Unit *unit = publisher->dirty; unit; unit = unit->next_dirty) {
        buffer_clear(&publisher->payload);
        memo_write(&unit->state, &publisher->payload);
        list_push(&publisher->batch,
                  message_new(MESSAGE_MEMO, unit->state.config->name, publisher->payload.data,
                              publisher->payload.length));
        unit->memo_dirty = false;
    }
    publisher->dirty = NULL;
    publisher->flush_planned = false;
    publisher->flushed_at = clock_now();
    uint64_t number = publisher->outbox && publisher->batch.first
                          ? outbox_submit(publisher->outbox, &publisher->batch, urgent)
                          : 0;
    if (urgent)
        publisher->awaited_batch = number;
    list_free(&publisher->batch);
}

void publisher_flush(Publisher *publisher)
{
    submit(publisher, false);
}

static void on_timer(void *publisher)
{
    publisher_flush(publisher);
}

static void plan_flush(Publisher *publisher)
{
    if (publisher->batch.bytes > LARGEST_BATCH)
        timer_set(publisher->timer, 0);
    else if (!publisher->flush_planned)
        timer_set(publisher->timer,
                  MAX(clock_now() + GATHERING_TIME, publisher->flushed_at + SHORTEST_INTERVAL));
    publisher->flush_planned = true;
}

void publisher_init(Publisher *publisher, uv_loop_t *loop, Outbox *outbox, const char *prefix,
                    Table memos)
{
    *publisher = (Publisher){.outbox = outbox, .prefix = xstrdup(prefix), .memos = memos};
    publisher->timer = timer_open(loop, false, on_timer, publisher);
}

void publisher_release(Publisher *publisher)
{
    publisher_flush(publisher);
    timer_close(publisher->timer);
    table_free(&publisher->memos, free);
    buffer_free(&publisher->topic);
    buffer_free(&publisher->payload);
    free(publisher->held);
    free(publisher->prefix);
}

const char *publisher_topic(Publisher *publisher, const char *device, const char *leaf)
{
    const char *parts[] = {publisher->prefix, "/", device, "/", leaf};
    buffer_clear(&publisher->topic);
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        buffer_add(&publisher->topic, parts[i]);
    return publisher->topic.data;
}

static int64_t enqueue(Publisher *publisher, MessageKind kind, const char *device, const char *leaf,
                       const Buffer *payload)
{
    Message *message =
        message_new(kind, publisher_topic(publisher, device, leaf), payload->data, payload->length);
    message->id = publisher->outbox ? outbox_next_id(publisher->outbox) : 0;
    list_push(&publisher->batch, message);
    plan_flush(publisher);
    return message->id;
}

static int64_t queue_for(Unit *unit, MessageKind kind, const char *leaf, const Buffer *payload)
{
    return enqueue(unit->publisher, kind, unit->state.config->name, leaf, payload);
}

static Buffer *blank_payload(Unit *unit)
{
    buffer_clear(&unit->publisher->payload);
    return &unit->publisher->payload;
}

static void on_event(State *state, const Event *event)
{
    Unit *unit = (Unit *)state;
    Buffer *payload = blank_payload(unit);
    payload_event(state, event, payload);
    queue_for(unit, MESSAGE_EVENT, "event", payload);
    // A fault of the link has been logged once, for all of its devices.
    bool offline = strcmp(event->type, "offline") == 0 && !unit->bus->faulty,
         online = strcmp(event->type, "online") == 0;
    if ((offline || online) && unit->publisher->logs &&
        log_allowed(&unit->publisher->presence_log, "devices going offline and online"))
        log_line(online ? LEVEL_INFO : LEVEL_WARNING, "device %s is %s%s", state->config->name,
                 online ? "online again" : "offline: ", online ? "" : event->reason);
}

static void on_values(State *state)
{
    Unit *unit = (Unit *)state;
    buffer_clear(&unit->last_state);
    payload_state(state, &unit->last_state);
    unit->state_id = queue_for(unit, MESSAGE_STATE, "state", &unit->last_state);
}

static void on_status(State *state)
{
    Unit *unit = (Unit *)state;
    Buffer *payload = blank_payload(unit);
    payload_status(state, payload);
    unit->status_id = queue_for(unit, MESSAGE_RETAINED, "status", payload);
}

static void on_memo_changed(State *state)
{
    Unit *unit = (Unit *)state;
    if (unit->memo_dirty)
        return;
    unit->memo_dirty = true;
    unit->next_dirty = unit->publisher->dirty;
    unit->publisher->dirty = unit;
    plan_flush(unit->publisher);
}

const StateSink publisher_sink = {on_event, on_values, on_status, on_memo_changed};

bool publisher_commit_then_resume(Publisher *publisher, Bus *bus)
{
    if (!publisher->outbox)
        return false;
    submit(publisher, true);
    publisher->held = xresize(publisher->held, publisher->held_count + 1, sizeof(Bus *));
    publisher->held[publisher->held_count++] = bus;
    return true;
}

void publisher_committed(Publisher *publisher, uint64_t batches_done)
{
    // Resuming a bus may make it wait again, for a later batch.
    while (publisher->held_count && batches_done >= publisher->awaited_batch)
        bus_resume(publisher->held[--publisher->held_count]);
}

void publisher_forget_bus(Publisher *publisher, const Bus *bus)
{
    for (size_t i = publisher->held_count; i-- > 0;)
        if (publisher->held[i] == bus)
            publisher->held[i] = publisher->held[--publisher->held_count];
}

Message *publisher_make_info(Unit *unit)
{
    Buffer *payload = blank_payload(unit);
    payload_info(&unit->state, payload);
    return message_new(MESSAGE_ANNOUNCEMENT,
                       publisher_topic(unit->publisher, unit->state.config->name, "info"),
                       payload->data, payload->length);
}

void publisher_queue_info(Unit *unit)
{
    Buffer *payload = blank_payload(unit);
    payload_info(&unit->state, payload);
    queue_for(unit, MESSAGE_RETAINED, "info", payload);
}

void publisher_repeat_retained(Unit *unit, int64_t settled_through)
{
    if (unit->state.presence != PRESENCE_UNKNOWN && unit->status_id <= settled_through)
        on_status(&unit->state);
    if (unit->last_state.length && unit->state_id <= settled_through)
        unit->state_id = queue_for(unit, MESSAGE_STATE, "state", &unit->last_state);
}

void publisher_clear_retained(Publisher *publisher, const char *device)
{
    static const char *const leaves[] = {"status", "info", "state"};
    for (size_t i = 0; i < COUNT_OF(leaves); i++)
        enqueue(publisher, MESSAGE_RETAINED, device, leaves[i], &(Buffer){0});
}

static void park(Unit *unit, void (*write)(const State *, Buffer *))
{
    Buffer memo = {0};
    write(&unit->state, &memo);
    table_put(&unit->publisher->memos, unit->state.config->name, memo.data);
}

void publisher_park(Unit *unit)
{
    park(unit, memo_write);
}

static void queue_memo(void *context, const char *device, void *memo)
{
    Publisher *publisher = context;
    list_push(&publisher->batch, message_new(MESSAGE_MEMO, device, memo, strlen(memo)));
    plan_flush(publisher);
}

static void ignore(State *state)
{
    (void)state;
}

void publisher_retire(Publisher *publisher, const char *device)
{
    // Restored as a device with no points, it clears its open alarms and keeps its numbers.
    static const Profile no_points = {0};
    static const StateSink events_only = {on_event, ignore, ignore, ignore};
    const DeviceConfig config = {.name = device, .profile = &no_points};
    Unit unit = {.publisher = publisher};
    char *memo = table_remove(&publisher->memos, device);
    state_init(&unit.state, &config, NULL, &events_only);
    memo_restore(&unit.state, memo, clock_moment());
    park(&unit, memo_write_retired);
    queue_memo(publisher, device, table_get(&publisher->memos, device));
    publisher_clear_retained(publisher, device);
    unit_release(&unit);
    free(memo);
}

void publisher_resend_parked(Publisher *publisher)
{
    table_each(&publisher->memos, queue_memo, publisher);
}
