// Frames that devices send unasked.
#pragma once

#include "bus/scheduler.h"

// `node` is the address of the node that the frame came through, or NULL.
Device *reports_sender(Scheduler *scheduler, const Incoming *frame, const uint32_t *node);
#define GATEWAY_POLLS_TOO                                                              \
    "the gateway seems to be polling its monitors too; give them \"poll: never\" and " \
    "\"offline_after\", or set its downstream_mode to passive"
bool reports_show_other_poller(const Scheduler *scheduler, Micros now);
// Returns whether it was a reading of one of our devices.
bool reports_take(Scheduler *scheduler, const Incoming *frame, const uint32_t *node, Micros now);
// A poll of the device has ended. If it has not been answered, a doubtful report stands.
void reports_settle(Device *device, bool answered);
// Logs, once, how to add the device that sent a report.
void reports_note_stranger(Scheduler *scheduler, const Incoming *frame, const uint32_t *node);
