// One device's polls: a round of reads each period, retries, and probes once it is dead.
#pragma once

#include "bus/device.h"

// What to read when the device's `poll.due` has come.
const Block *poll_next_read(const Device *device);
void poll_sent(Device *device, Micros now);
void poll_answered(Device *device, const Incoming *frame, Micros now);
void poll_unanswered(Device *device, const char *reason, Micros now);
// Brings the next round forward without moving the later ones.
void poll_soon(Device *device, Micros now);
// The device has shown that it is alive.
void poll_revive(Device *device, Micros now);
