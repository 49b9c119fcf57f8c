// A Modbus RTU reply does not say which request it answers. So while a reply to something else may
// still come from a device, no request goes to it that could take that reply for its own.
#pragma once

#include "bus/device.h"
#include "bus/exchange.h"

// The earliest moment at which this block's reply could not be mistaken. Asking is enough to
// keep others from putting that moment off.
Micros late_safe_from(const Device *device, const Block *block);
void late_note_outcome(Device *device, const Exchange *exchange, bool answered, Micros now);
// A reply has come that nothing was waiting for.
void late_note_stray(Device *device, uint8_t command, Micros now);
// What a bus that takes over the line must still reckon with.
ForeignReplies late_outstanding(const Device *device, Micros now);
// For a device that an earlier run of the daemon may have asked just before it ended.
ForeignReplies late_after_restart(const Device *device, Micros now);
