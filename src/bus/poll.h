// One device's polls: a round of reads each period, retries, and probes once it is dead.
//
// A device is answering, silent (its last read went unanswered) or dead (two rounds have failed).
// An unanswered read goes to the back of the queue, so it never keeps the line. A try may be cut
// short only if a full-length one will follow before anything is held against the device.
#pragma once

#include "bus/device.h"

// What to read when the device's `poll.due` has come.
const Block *poll_next_read(const Device *device);
// How long the next read deserves when others wait, beyond its time on the wire; or NEVER.
Micros poll_patience(const Device *device);
// Whether the next read is likely to use up a whole timeout.
bool poll_is_risky(const Device *device);
void poll_sent(Device *device, Micros now);
// `delay` is the time that the reply took, beyond its time on the wire.
void poll_note_pace(Device *device, Micros delay, Micros now);
// Between two requests of a round.
void poll_goes_on(Device *device, Micros now);
void poll_answered(Device *device, const Incoming *frame, Micros now);
void poll_unanswered(Device *device, const char *reason, bool cut_short, Micros now);
// The point is read by the next round that is planned, whatever its own period.
void poll_ask_for(Device *device, size_t point);
// Brings the next round forward without moving the later ones.
void poll_soon(Device *device, Micros now);
// The device has shown that it is alive. If that may have been a `late` reply, its next poll is
// still a risk.
void poll_revive(Device *device, bool late, Micros now);
