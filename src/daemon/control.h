// The socket in the state directory through which `get`, `set` and `status` reach the daemon.
// Only its own user and root may connect. One JSON request, ended by a shutdown; one JSON reply.
#pragma once

#include "base/json_parse.h"
#include "core/commands.h"
#include "loop/watch.h"

// The reply to a command for a device or link that this daemon does not have.
#define CONTROL_NOT_OURS "{\"not_ours\":true}"

typedef struct Control Control;
typedef void (*ControlHandler)(void *context, const cJSON *request, ReplyTo reply_to);

Control *control_open(uv_loop_t *loop, const char *directory, ControlHandler handler, void *context,
                      Error *error);
// Every request must have had its reply. Does nothing for NULL.
void control_close(Control *control);

// The client's side, which blocks. Returns 0 or a negative errno; -ECONNREFUSED if no daemon runs
// there.
int control_ask(const char *directory, const char *request, Micros patience, Buffer *reply);
// The same, with the `progress` of a command for a selection.
int control_follow(const char *directory, const char *request, Micros patience, ReplyTo progress,
                   Buffer *reply);
