// What is known of one device, and the messages that its changes call for.
#pragma once

#include "config/config.h"
#include "state/alarm.h"
#include "state/counter.h"

typedef struct State State;

typedef struct {
    const char *type;
    uint64_t seq;
    Micros at;                                // wall clock
    const char *point, *reason, *text, *rule; // each may be NULL
    const Value *value, *previous;            // either may be NULL
    Micros duration;                          // negative if there is none
} Event;

// A rise of a total.
typedef struct {
    const Point *counter;
    Decimal number;
    Micros since; // the trusted reading before it, by the monotonic clock; 0 if before our start
} Parts;

typedef struct {
    void (*event)(State *state, const Event *event);
    void (*values)(State *state);
    void (*status)(State *state);
    // What memo_write gives has changed.
    void (*memo_changed)(State *state);
    void (*parts)(State *state, const Parts *parts);
} StateSink;

// What a point must remember across a restart.
typedef struct {
    Counter counter;
    Decimal carried; // of the total, from before its steps were of another size
    Alarm alarm;
    uint64_t card;
    bool recorded; // of a learnt point: the history followed it when the device last told its kind
} Memory;

typedef struct {
    Value value;      // kept
    double published; // for the deadband
    Memory *memory;   // only for counters, cards, alarms and learnt points
} PointState;

typedef enum { PRESENCE_UNKNOWN, PRESENCE_ONLINE, PRESENCE_OFFLINE } Presence;

struct State {
    const DeviceConfig *config;
    const Point *points;
    const StateSink *sink;
    PointState *values;
    uint64_t state_seq, event_seq, shift_seq;
    Micros shifts_through; // the summaries up to this time have been published; or 0
    Presence presence;
    bool offline_announced; // an `offline` event awaits its `online`
    char *offline_reason;
    Micros status_at; // wall clock
    Moment frame_at;
    Micros published_at;
    bool changed;
    bool forgetful; // it started without its memo, so its totals are not known
    bool unsaved;   // these two are for whoever stores the memos
    State *next_unsaved;
    Buffer unused_memories; // of points that are not configured now, as JSON members
};

void state_init(State *state, const DeviceConfig *config, const Point *points,
                const StateSink *sink);
void state_release(State *state);
void state_heard(State *state, Moment now);
// A learnt point has changed its kind.
void state_reshaped(State *state);
// With no `announce`, the status changes and there is no event.
void state_lost(State *state, const char *reason, bool announce, Moment now);
void state_read(State *state, size_t index, const Reading *reading);
// The point that shows a counter's total; the counter itself if that is switched off.
const Point *state_total_point(const State *state, const Point *counter);
// Whether nothing is to be expected that would change the history before this wall time.
bool state_is_known_through(const State *state, Micros wall, Micros now);
// Whether the history follows the point.
bool state_records(const Point *point);
// False while the device is set to watch nothing.
bool state_is_monitoring(const State *state);
// Whether any counter has a doubt that more readings would settle.
bool state_unsettled(const State *state);
// Publishes the values if they have changed or the heartbeat is due.
void state_settle(State *state);
// Numbers the event, and publishes it.
void state_emit(State *state, Event event);
bool state_in_alarm(const State *state, size_t index);
unsigned state_count_alarms(const State *state);
// When a reading would end the delay of an alarm, by the monotonic clock; or NEVER.
Micros state_alarm_due(const State *state, size_t index);
Micros state_alarms_due(const State *state);
// For a device that reports each change by itself: what it last said still holds.
void state_judge_again(State *state, Moment now);
