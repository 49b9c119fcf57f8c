// The JSON that is published. docs/mqtt.md and schemas/ describe it.
#pragma once

#include "base/message.h"
#include "state/state.h"

// `dropped` is NULL for the message that says we are offline.
Message *payload_node_status(const char *prefix, const Dropped *dropped);
void payload_status(const State *state, Buffer *out);
// `config` is the current one, which has the rules.
void payload_info(const State *state, const Config *config, Buffer *out);
void payload_state(const State *state, Buffer *out);
void payload_event(const State *state, const Event *event, Buffer *out);
// The shift ends at the state's `shifts_through`.
void payload_shift(const State *state, Micros now, const char *name, Micros from,
                   const char *members, Buffer *out);
void payload_add_tags(const DeviceConfig *device, Buffer *out);
// How the page shows it: its `kind`, and for an input the value that means `closed_when`.
void payload_add_kind(const Point *point, Buffer *out);
