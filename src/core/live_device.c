#include "core/live_device.h"

#include <string.h>

#include "bus/poll.h"
#include "contract/payload.h"
#include "core/keeper.h"
#include "core/rules.h"
#include "state/memo.h"

static int64_t queue(LiveDevice *live, MessageKind kind, const char *leaf, const Buffer *payload)
{
    return publisher_queue(live->publisher, kind, live->state.config->name, leaf, payload);
}

static void log_jump(LiveDevice *live, const Event *event)
{
    char scratch[2][NUMBER_TEXT_SIZE];
    if (log_allowed(&live->publisher->jump_log, "counters that jump"))
        log_line(LEVEL_WARNING,
                 "device %s: %s jumped from %s to %s, which is faster than its max_rate or no true "
                 "count; the jump is not counted",
                 live->state.config->name, event->point, value_format(event->previous, scratch[0]),
                 value_format(event->value, scratch[1]));
}

static void on_event(State *state, const Event *event)
{
    LiveDevice *live = (LiveDevice *)state;
    Buffer *payload = publisher_blank_payload(live->publisher);
    payload_event(state, event, payload);
    queue(live, MESSAGE_EVENT, "event", payload);
    tracks_follow_event(&live->tracks, event, payload->data);
    rules_stir(live, WHILE_ALARM);
    if (strcmp(event->type, "counter_jump") == 0)
        log_jump(live, event);
    // A fault of the link has been logged once, for all of its devices.
    bool offline = strcmp(event->type, "offline") == 0 && !live->bus->faulty,
         online = strcmp(event->type, "online") == 0;
    if ((offline || online) && !live->publisher->world->quiet &&
        log_allowed(&live->publisher->presence_log, "devices going offline and online"))
        log_line(online ? LEVEL_INFO : LEVEL_WARNING, "device %s is %s%s", state->config->name,
                 online ? "online again" : "offline: ", online ? "" : event->reason);
}

static void on_values(State *state)
{
    LiveDevice *live = (LiveDevice *)state;
    buffer_clear(&live->last_state);
    payload_state(state, &live->last_state);
    live->state_id = queue(live, MESSAGE_STATE, "state", &live->last_state);
    tracks_follow_values(&live->tracks);
}

static void on_parts(State *state, const Parts *parts)
{
    tracks_follow_parts(&((LiveDevice *)state)->tracks, parts);
}

static void on_status(State *state)
{
    LiveDevice *live = (LiveDevice *)state;
    Buffer *payload = publisher_blank_payload(live->publisher);
    payload_status(state, payload);
    live->status_id = queue(live, MESSAGE_RETAINED, "status", payload);
    rules_stir(live, WHILE_OFFLINE);
    rules_stir(live, WHILE_ALARM);
}

static void on_memo_changed(State *state)
{
    publisher_save(((LiveDevice *)state)->publisher, state);
}

static State *state_of(Device *device)
{
    return &((LiveDevice *)device->owner)->state;
}

static Moment now_of(Device *device)
{
    return ((LiveDevice *)device->owner)->publisher->world->now;
}

static void on_heard(Device *device)
{
    state_heard(state_of(device), now_of(device));
}

static void on_lost(Device *device, const char *reason)
{
    LiveDevice *live = device->owner;
    state_lost(&live->state, reason, true, now_of(device));
    tracks_lose_sight(&live->tracks);
    if (live->polled_since_lost)
        keepers_start_afresh(live);
    live->polled_since_lost = false;
}

static void on_reading(Device *device, size_t point, const Reading *reading)
{
    state_read(state_of(device), point, reading);
}

static void on_polled(Device *device)
{
    LiveDevice *live = device->owner;
    bool was_current = live->polled_since_lost;
    state_settle(&live->state);
    live->polled_since_lost = live->state.presence == PRESENCE_ONLINE;
    live->values_from = device->poll.in_round ? device->poll.began_at : now_of(device).monotonic;
    if (!was_current)
        rules_stir(live, WHILE_ALARM);
    rules_stir(live, WHILE_VALUE);
    live_bus_plan_chores(live, live->keepers ? 0 : state_alarms_due(&live->state));
}

static void on_reshaped(Device *device)
{
    state_reshaped(state_of(device));
    live_device_queue_info(device->owner);
}

static bool on_doubts(Device *device, size_t point, uint64_t count)
{
    return counter_surprised(&state_of(device)->values[point].memory->counter,
                             &device->points[point], count);
}

static bool on_unsettled(Device *device)
{
    return state_unsettled(state_of(device));
}

static bool on_counter_setting(Device *device, size_t point, CounterSetting step, uint64_t count)
{
    LiveDevice *live = device->owner;
    Counter *counter = &live->state.values[point].memory->counter;
    if (step == COUNTER_SET_SENT)
        counter_expect(counter, count);
    else if (step == COUNTER_NOT_SET && !counter->planned) // sent, and refused
        counter_expect_no_more(counter);
    counter->planned = step == COUNTER_WILL_BE_SET;
    counter->planned_count = count;
    on_memo_changed(&live->state);
    return counter->planned && live_bus_await_store(live->bus);
}

const Observer live_device_observer = {on_heard,    on_lost,   on_reading,         on_polled,
                                       on_reshaped, on_doubts, on_counter_setting, on_unsettled};

static void restore(LiveDevice *live, const DeviceConfig *config, const Point *points,
                    const StateSink *sink)
{
    char *memo = table_remove(&live->publisher->memos, config->name);
    state_init(&live->state, config, points, sink);
    live->state.forgetful = live->publisher->world->forgetful;
    tracks_init(&live->tracks, &live->state, live->publisher);
    if (memo)
        memo_restore(&live->state, memo, live->publisher->world->now);
    free(memo);
}

void live_device_init(LiveDevice *live, LiveBus *bus, Device *device, Publisher *publisher)
{
    static const StateSink sink = {on_event, on_values, on_status, on_memo_changed, on_parts};
    *live = (LiveDevice){.device = device, .bus = bus, .publisher = publisher, .chores_at = NEVER};
    device->owner = live;
    restore(live, device->config, device->points, &sink);
    tracks_restate(&live->tracks);
}

// Only a reading ends a delay, so the device is asked for one, if it can be.
static void end_delays(LiveDevice *live, Moment now)
{
    const Poll *poll = &live->device->poll;
    if (state_alarms_due(&live->state) <= now.monotonic) {
        for (size_t i = 0; i < live->state.config->profile->point_count; i++)
            if (state_alarm_due(&live->state, i) <= now.monotonic)
                poll_ask_for(live->device, i);
        if (poll->due == NEVER)
            state_judge_again(&live->state, now);
        else if (!poll->in_round && !poll->dead && !poll->silent)
            poll_soon(live->device, now.monotonic);
    }
    Micros due = state_alarms_due(&live->state);
    if (due > now.monotonic)
        live_bus_plan_chores(live, due);
}

void live_device_do_chores(LiveDevice *live)
{
    live->chores_at = NEVER;
    end_delays(live, live->publisher->world->now);
    keepers_do_chores(live);
}

void live_device_stop(LiveDevice *live)
{
    tracks_lose_sight(&live->tracks);
    if (state_alarms_due(&live->state) != NEVER) // how much of the delay has been seen
        on_memo_changed(&live->state);
}

static void park(LiveDevice *live, void (*write)(const State *, Buffer *))
{
    Buffer memo = {0};
    write(&live->state, &memo);
    table_put(&live->publisher->memos, live->state.config->name, memo.data);
}

void live_device_park(LiveDevice *live)
{
    park(live, memo_write);
}

void live_device_release(LiveDevice *live)
{
    keepers_free(live);
    tracks_release(&live->tracks);
    state_release(&live->state);
    buffer_free(&live->last_state);
}

static void ignore(State *state)
{
    (void)state;
}

void live_device_retire(Publisher *publisher, const char *name)
{
    // Restored as a device with no points, it clears its open alarms and keeps its numbers.
    static const Profile no_points = {0};
    static const StateSink events_only = {on_event, ignore, ignore, ignore};
    const DeviceConfig config = {.name = name, .profile = &no_points};
    LiveDevice live = {.publisher = publisher};
    restore(&live, &config, NULL, &events_only);
    live.state.shifts_through = 0;
    park(&live, memo_write_retired);
    publisher_save_parked(publisher, name);
    publisher_clear_retained(publisher, name);
    live_device_release(&live);
}

void live_device_complete_totals(const LiveDevice *live, Job *job)
{
    for (size_t i = 0; i < job->item_count; i++) {
        JobItem *item = &job->items[i];
        if (live->state.points[item->point].flags & POINT_TOTAL && item->result.kind != VALUE_NULL)
            value_keep(&item->result, &live->state.values[item->point].value);
    }
}

static const Buffer *info_of(LiveDevice *live)
{
    Buffer *payload = publisher_blank_payload(live->publisher);
    payload_info(&live->state, live->publisher->config, payload);
    return payload;
}

Message *live_device_make_info(LiveDevice *live)
{
    const Buffer *payload = info_of(live);
    return message_new(MESSAGE_ANNOUNCEMENT,
                       publisher_topic(live->publisher, live->state.config->name, "info"),
                       payload->data, payload->length);
}

void live_device_queue_info(LiveDevice *live)
{
    queue(live, MESSAGE_RETAINED, "info", info_of(live));
}

void live_device_queue_shift(LiveDevice *live, const char *name, Micros from, Micros to,
                             const char *members)
{
    Buffer *payload = publisher_blank_payload(live->publisher);
    live->state.shift_seq++;
    live->state.shifts_through = to;
    payload_shift(&live->state, live->publisher->world->now.wall, name, from, members, payload);
    queue(live, MESSAGE_EVENT, "shift", payload);
    on_memo_changed(&live->state);
}

void live_device_repeat_retained(LiveDevice *live, int64_t settled_through)
{
    if (live->state.presence != PRESENCE_UNKNOWN && live->status_id <= settled_through)
        on_status(&live->state);
    if (live->last_state.length && live->state_id <= settled_through)
        live->state_id = queue(live, MESSAGE_STATE, "state", &live->last_state);
}
