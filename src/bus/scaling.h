// Points that are scaled from another point. A poll holds their bytes until its round ends, so that
// each gets the exponent of the same round, in whatever order the reads went.
#pragma once

#include "bus/device.h"

// `frame` is NULL if the block could not be read.
void scaling_take_exponents(Device *device, const Block *block, const Incoming *frame);
void scaling_hold(Device *device, const Block *block, const Incoming *frame);
void scaling_release(Device *device);
