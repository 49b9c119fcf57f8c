#include "core/tracks.h"

#include <string.h>

typedef struct Track {
    const char *state; // NULL while it is unmonitored
    Micros seen_from;  // of a counter: its first reading since then
} Track;

void tracks_init(Tracks *tracks, const State *state, Publisher *publisher)
{
    size_t count = state->config->profile->point_count;
    *tracks = (Tracks){state, publisher};
    for (size_t i = 0; i < count && !tracks->points; i++)
        if (state_records(&state->points[i]) || state->points[i].flags & POINT_LEARNT)
            tracks->points = xcalloc(count, sizeof(Track));
    publisher->recorder.followed += tracks->points != NULL;
}

void tracks_release(Tracks *tracks)
{
    tracks->publisher->recorder.followed -= tracks->points != NULL;
    free(tracks->points);
}

static size_t point_count(const Tracks *tracks)
{
    return tracks->points ? tracks->state->config->profile->point_count : 0;
}

static Moment now_of(const Tracks *tracks)
{
    return tracks->publisher->world->now;
}

static void note(const Tracks *tracks, Entry entry)
{
    entry.device = tracks->state->config->name;
    entry.at = MIN(entry.at, now_of(tracks).wall); // it may be from before a step back
    publisher_note(tracks->publisher, &entry);
}

static Decimal in_milliseconds(Micros duration)
{
    return decimal_of(duration / MILLISECOND, 0);
}

// The result lives as long as the configuration.
static const char *state_name(const State *state, size_t index)
{
    const Point *point = &state->points[index];
    const Value *value = &state->values[state_total_point(state, point) - state->points].value;
    if (!state_records(point) || value->kind == VALUE_NULL ||
        (point_has_own_alarms(point) && !state_is_monitoring(state)))
        return NULL;
    if (value->kind == VALUE_BOOL)
        return value->truth ? "true" : "false";
    for (const Label *label = point->labels; label && label->name; label++) {
        Value named = point_label_value(point, label);
        if (value_equal(&named, value))
            return label->name;
    }
    return "";
}

static void note_state(const Tracks *tracks, size_t index, Micros at)
{
    const char *name = tracks->points[index].state;
    note(tracks, (Entry){name ? ENTRY_STATE : ENTRY_UNMONITORED,
                         .point = tracks->state->points[index].name, .at = at, .text = name});
}

static void change_state(Tracks *tracks, size_t index, const char *name, Micros at)
{
    Track *track = &tracks->points[index];
    const Memory *memory = tracks->state->values[index].memory;
    if (name == track->state)
        return;
    track->state = name;
    track->seen_from = memory ? memory->counter.read_at.monotonic : 0;
    note_state(tracks, index, at);
}

void tracks_follow_values(Tracks *tracks)
{
    const State *state = tracks->state;
    for (size_t i = 0; i < point_count(tracks) && state->presence == PRESENCE_ONLINE; i++)
        change_state(tracks, i, state_name(state, i), state->frame_at.wall);
}

void tracks_follow_event(Tracks *tracks, const Event *event, const char *payload)
{
    note(tracks, (Entry){ENTRY_EVENT, .at = event->at, .text = payload});
    if (strcmp(event->type, "alarm") == 0)
        note(tracks, (Entry){ENTRY_ALARM, .point = event->point, .at = event->at});
    else if (strcmp(event->type, "clear") == 0)
        note(tracks, (Entry){ENTRY_CLEAR, .point = event->point, .at = event->at,
                             .number = in_milliseconds(event->duration)});
}

void tracks_follow_parts(Tracks *tracks, const Parts *parts)
{
    const Track *track = &tracks->points[parts->counter - tracks->state->points];
    Recorder *recorder = &tracks->publisher->recorder;
    recorder_advance(recorder, now_of(tracks));
    bool seen = track->state && parts->since >= MAX(track->seen_from, recorder->resumed_at);
    note(tracks, (Entry){seen ? ENTRY_PARTS : ENTRY_UNSEEN_PARTS, .point = parts->counter->name,
                         .at = tracks->state->frame_at.wall, .number = parts->number});
}

// A reading holds until the next one is due, and not until we have made sure that none will come.
void tracks_lose_sight(Tracks *tracks)
{
    const State *state = tracks->state;
    Moment now = now_of(tracks);
    Micros overdue = MAX(now.monotonic - state->frame_at.monotonic - state->config->poll, 0);
    for (size_t i = 0; i < point_count(tracks); i++)
        change_state(tracks, i, NULL, now.wall - overdue);
}

void tracks_restate(Tracks *tracks)
{
    Moment now = now_of(tracks);
    for (size_t i = 0; i < point_count(tracks); i++) {
        const Memory *memory = tracks->state->values[i].memory;
        // A report knows the other points from the configuration.
        if (tracks->points[i].state || (memory && memory->recorded))
            note_state(tracks, i, tracks->publisher->recorder.head.since);
        if (state_in_alarm(tracks->state, i))
            note(tracks,
                 (Entry){ENTRY_OPEN_ALARM, .point = tracks->state->points[i].name, .at = now.wall,
                         .number = in_milliseconds(alarm_age(&memory->alarm, now))});
    }
}
