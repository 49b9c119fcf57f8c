// Another master on a Modbus RTU line. Its requests are no frames to us, but the replies to them
// look like replies to ours, so none is believed while one of its reads is open.
#pragma once

#include "bus/scheduler.h"

// For a Scheduler. Takes bytes that are not part of any frame.
void other_master_overhear(void *context, const uint8_t *bytes, size_t size, Micros now);
// Whether one has been heard of late.
bool other_master_present(const Scheduler *scheduler, Micros now);
