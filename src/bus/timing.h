// How long things take on a line.
#pragma once

#include "config/config.h"

// 0 on a network link, whose far side we cannot see.
Micros wire_time(const LinkConfig *link, size_t bytes);
// Modbus over serial line 2.5.1.1: 3.5 characters, and 1.75 ms above 19200 baud.
Micros rtu_silence(const LinkConfig *link);
// The quiet that must come before each frame that we send.
Micros bus_silence(const BusConfig *bus);

// Line time only: devices add their own time to answer.
typedef struct {
    Micros round;      // one poll of every polled device, without its slower points
    Micros shortest;   // the shortest period above 0, or NEVER
    Micros achievable; // the shortest period that its slower points leave time for, if any do
    double load;       // the share of the line that the periods ask for
} BusEstimate;

BusEstimate bus_estimate(const BusConfig *bus);
