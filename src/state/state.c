#include "state/state.h"

#include <math.h>
#include <string.h>

#include "base/bytes.h"

#define LONGEST_WAIT (15 * MINUTE) // for the end of a delay

void state_init(State *state, const DeviceConfig *config, const Point *points,
                const StateSink *sink)
{
    *state = (State){.config = config, .points = points, .sink = sink, .changed = true};
    state->values = xcalloc(config->profile->point_count, sizeof *state->values);
    for (size_t i = 0; i < config->profile->point_count; i++) {
        if (!(points[i].flags & (POINT_COUNTER | POINT_CARD | POINT_LEARNT)) &&
            !alarm_possible(&points[i]))
            continue;
        state->values[i].memory = xcalloc(1, sizeof(Memory));
        alarm_init(&state->values[i].memory->alarm, &points[i]);
    }
}

void state_release(State *state)
{
    for (size_t i = 0; i < state->config->profile->point_count; i++) {
        value_release(&state->values[i].value);
        if (state->values[i].memory)
            alarm_release(&state->values[i].memory->alarm, &state->points[i]);
        free(state->values[i].memory);
    }
    free(state->values);
    free(state->offline_reason);
    buffer_free(&state->unused_memories);
}

void state_emit(State *state, Event event)
{
    event.seq = ++state->event_seq;
    state->changed = true;
    state->sink->event(state, &event);
    state->sink->memo_changed(state);
}

static void emit_for_point(State *state, const char *type, const char *point, const Value *value,
                           const Value *previous)
{
    state_emit(state, (Event){.type = type,
                              .at = state->frame_at.wall,
                              .point = point,
                              .value = value,
                              .previous = previous,
                              .duration = -1});
}

static void set_presence(State *state, Presence presence, const char *reason, Moment now)
{
    free(state->offline_reason);
    state->offline_reason = reason ? xstrdup(reason) : NULL;
    state->presence = presence;
    state->status_at = now.wall;
    state->changed = true;
    state->sink->status(state);
}

void state_heard(State *state, Moment now)
{
    state->frame_at = now;
    if (state->presence == PRESENCE_ONLINE)
        return;
    set_presence(state, PRESENCE_ONLINE, NULL, now);
    if (state->offline_announced) {
        state->offline_announced = false;
        state_emit(state, (Event){.type = "online", .at = now.wall, .duration = -1});
    }
}

void state_reshaped(State *state)
{
    state->changed = true;
    for (size_t i = 0; i < state->config->profile->point_count; i++)
        if (state->points[i].flags & POINT_LEARNT)
            state->values[i].memory->recorded = state_records(&state->points[i]);
}

void state_lost(State *state, const char *reason, bool announce, Moment now)
{
    for (size_t i = 0; i < state->config->profile->point_count; i++)
        if (state->values[i].memory)
            state->values[i].memory->alarm.in_sight = false;
    if (state->presence != PRESENCE_OFFLINE || strcmp(reason, state->offline_reason) != 0)
        set_presence(state, PRESENCE_OFFLINE, reason, now);
    if (announce && !state->offline_announced) {
        state->offline_announced = true;
        state_emit(state,
                   (Event){.type = "offline", .at = now.wall, .reason = reason, .duration = -1});
    }
}

static void watch_alarm(State *state, const Point *point, const Reading *reading, Moment at)
{
    Alarm *alarm = &state->values[point - state->points].memory->alarm;
    const Point *total = state_total_point(state, point);
    AlarmNews news = alarm_take(alarm, point, reading,
                                total == point ? NULL : &state->values[total - state->points].value,
                                config_point_period(state->config, point), at);
    if (news.cleared)
        state_emit(state, (Event){.type = "clear",
                                  .at = news.clear.since.wall,
                                  .point = point->name,
                                  .value = &news.clear.value,
                                  .duration = news.duration});
    if (news.raised)
        state_emit(state,
                   (Event){.type = "alarm",
                           .at = alarm->open.since.wall,
                           .point = point->name,
                           .value = &alarm->open.value,
                           .reason = alarm->open.cause == ALARM_UNCHANGED ? "unchanged" : NULL,
                           .duration = -1});
    if (news.changed)
        state->sink->memo_changed(state);
}

bool state_in_alarm(const State *state, size_t index)
{
    return state->values[index].memory && state->values[index].memory->alarm.open.cause;
}

unsigned state_count_alarms(const State *state)
{
    unsigned count = 0;
    for (size_t i = 0; i < state->config->profile->point_count; i++)
        count += state_in_alarm(state, i);
    return count;
}

Micros state_alarm_due(const State *state, size_t index)
{
    const Point *point = &state->points[index];
    return point->alarm ? alarm_due(&state->values[index].memory->alarm, point) : NEVER;
}

Micros state_alarms_due(const State *state)
{
    Micros due = NEVER;
    for (size_t i = 0; i < state->config->profile->point_count; i++)
        due = MIN(due, state_alarm_due(state, i));
    return due;
}

void state_judge_again(State *state, Moment now)
{
    for (size_t i = 0; i < state->config->profile->point_count; i++) {
        const Value *value = &state->values[i].value;
        if (state->points[i].alarm && state->values[i].memory->alarm.in_sight)
            watch_alarm(state, &state->points[i],
                        &(Reading){*value, .unknown_code = point_is_unknown_code(value)}, now);
    }
}

static void store_value(State *state, const Point *point, PointState *known, const Value *value)
{
    if (value_equal(&known->value, value))
        return;
    if (point->deadband > 0 && value_is_number(value) && value_is_number(&known->value))
        state->changed |=
            fabs(value_to_double(value) - known->published) >= point->deadband * (1 - 1e-9);
    else
        state->changed = true;
    value_keep(&known->value, value);
}

static void announce(State *state, const Point *point, const CounterNews *news)
{
    static const char *const types[] = {[COUNTER_WAS_RESET] = "counter_reset",
                                        [COUNTER_WAS_SET] = "counter_set",
                                        [COUNTER_JUMPED] = "counter_jump"};
    for (size_t i = 0; i < news->count; i++) {
        Value value = point_count_value(point, news->items[i].value),
              previous = point_count_value(point, news->items[i].previous);
        emit_for_point(state, types[news->items[i].kind], point->name, &value, &previous);
    }
    if (news->changed)
        state->sink->memo_changed(state);
}

const Point *state_total_point(const State *state, const Point *counter)
{
    bool last = counter + 1 == state->points + state->config->profile->point_count;
    return !last && counter[1].flags & POINT_TOTAL ? counter + 1 : counter;
}

static Value total_value(const Point *total, const Memory *memory)
{
    Point shifted = *total;
    if (memory->carried.digits && !decimal_add(total->offset, memory->carried, &shifted.offset))
        shifted.offset = memory->carried;
    return point_count_value(&shifted, memory->counter.total);
}

static Decimal size_of_steps(const Point *total, uint64_t steps)
{
    Point unshifted = *total;
    unshifted.offset = (Decimal){0};
    Value value = point_count_value(&unshifted, steps);
    return value.kind == VALUE_DECIMAL
               ? value.decimal
               : decimal_of(llround(fmin(value_to_double(&value) * 1e6, 9e18)), 6);
}

static void update_counter(State *state, const Point *point, Counter *counter, uint64_t count)
{
    Parts parts = {point, .since = MAX(counter->read_at.monotonic - counter->untrusted_for, 0)};
    uint64_t before = counter->started ? counter->total : UINT64_MAX;
    CounterNews news = counter_update(counter, point, count, state->frame_at);
    announce(state, point, &news);
    if (counter->total <= before)
        return;
    parts.number = size_of_steps(state_total_point(state, point), counter->total - before);
    state->sink->parts(state, &parts);
}

static void count(State *state, const Point *point, Memory *memory, const Reading *reading)
{
    const Point *total = state_total_point(state, point);
    Value value = reading->value;
    if (point->wrap && reading->count >= point->wrap)
        value = value_null("the count is not below its \"wrap\"");
    if (state->forgetful)
        value = value_null("the store cannot be read");
    if (value.kind != VALUE_NULL) {
        update_counter(state, point, &memory->counter, reading->count);
        value = total_value(total, memory);
    }
    if (total != point)
        state_read(state, (size_t)(total - state->points), &(Reading){.value = value});
}

bool state_unsettled(const State *state)
{
    for (size_t i = 0; i < state->config->profile->point_count; i++)
        if (state->values[i].memory && counter_unsettled(&state->values[i].memory->counter))
            return true;
    return false;
}

bool state_is_known_through(const State *state, Micros wall, Micros now)
{
    if (state->presence != PRESENCE_ONLINE || !state->frame_at.wall || now > wall + LONGEST_WAIT)
        return true;
    // A delayed alarm is dated back to its start, and silence to when the next reading was due.
    for (size_t i = 0; i < state->config->profile->point_count; i++)
        if (state->points[i].alarm &&
            alarm_open_since(&state->values[i].memory->alarm, &state->points[i]) < wall)
            return false;
    return state->frame_at.wall + state->config->poll >= wall;
}

bool state_records(const Point *point)
{
    return point_is_in_state(point) &&
           (point->labels || point->flags & (POINT_BOOLEAN | POINT_COUNTER) || point->alarm);
}

bool state_is_monitoring(const State *state)
{
    for (size_t i = 0; i < state->config->profile->point_count; i++) {
        const Point *point = &state->points[i];
        if (point->flags & POINT_MONITORING && state->values[i].value.kind == VALUE_TEXT &&
            strcmp(state->values[i].value.text, point->labels[0].name) == 0)
            return false;
    }
    return true;
}

// The manual does not say whether a barcode's bytes are a number or a text.
static void announce_card(State *state, const Point *point, const Reading *reading)
{
    char text[sizeof reading->count + 1] = "";
    bool printable = point->size == sizeof reading->count;
    put_be((uint8_t *)text, sizeof reading->count, reading->count);
    for (size_t i = 0; i < sizeof reading->count; i++)
        printable &= text[i] >= ' ' && text[i] <= '~';
    state_emit(state, (Event){.type = "card",
                              .at = state->frame_at.wall,
                              .point = point->name,
                              .value = &reading->value,
                              .text = printable ? text : NULL,
                              .duration = -1});
}

void state_read(State *state, size_t index, const Reading *reading)
{
    const Point *point = &state->points[index];
    Memory *memory = state->values[index].memory;
    store_value(state, point, &state->values[index], &reading->value);
    if (!memory)
        return;
    if (point->flags & POINT_COUNTER)
        count(state, point, memory, reading);
    if (point->flags & POINT_CARD && reading->value.kind != VALUE_NULL &&
        reading->count != memory->card) {
        memory->card = reading->count;
        state->sink->memo_changed(state);
        if (memory->card)
            announce_card(state, point, reading);
    }
    watch_alarm(state, point, reading, state->frame_at);
}

void state_settle(State *state)
{
    const DeviceConfig *config = state->config;
    // Polls jitter, so the one that falls nearest to the heartbeat carries it.
    Micros slack = config->poll == NEVER ? 0 : config->poll / 2;
    if (!state->changed &&
        state->frame_at.monotonic - state->published_at + slack < config->heartbeat)
        return;
    for (size_t i = 0; i < config->profile->point_count; i++)
        if (state->points[i].deadband > 0 && value_is_number(&state->values[i].value))
            state->values[i].published = value_to_double(&state->values[i].value);
    state->changed = false;
    state->published_at = state->frame_at.monotonic;
    state->state_seq++;
    state->sink->values(state);
    state->sink->memo_changed(state);
}
