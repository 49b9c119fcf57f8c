// The scheduler's other half: one request on the line, and every frame that comes back.
#pragma once

#include "bus/scheduler.h"

void exchange_init(Scheduler *scheduler);
void exchange_transmit(Scheduler *scheduler, EchoKind kind, const uint8_t *bytes, size_t size,
                       Micros now);
// Sends the request that has been put in the scheduler's exchange.
void exchange_open(Scheduler *scheduler, Device *device, Job *job, Micros now);
void exchange_expire(Scheduler *scheduler, Micros now);
void exchange_interrupt(Scheduler *scheduler, const char *reason, Micros now);
// The earliest moment at which this block's reply could not be mistaken for a late one.
Micros exchange_safe_from(const Device *device, const Block *block);
