// What the history is told of one device: it follows the messages that the device publishes.
#pragma once

#include "core/publisher.h"

typedef struct {
    const State *state;
    Publisher *publisher;
    struct Track *points; // NULL if the history has no use for any
} Tracks;

void tracks_init(Tracks *tracks, const State *state, Publisher *publisher);
void tracks_release(Tracks *tracks);
// A state message has been made.
void tracks_follow_values(Tracks *tracks);
void tracks_follow_event(Tracks *tracks, const Event *event, const char *payload);
void tracks_follow_parts(Tracks *tracks, const Parts *parts);
// The device is offline, or its bus is closing.
void tracks_lose_sight(Tracks *tracks);
// For a sheet that does not have them yet: the states, and the open alarms.
void tracks_restate(Tracks *tracks);
