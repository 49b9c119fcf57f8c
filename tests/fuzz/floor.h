// A bus with every model on it, for the targets that need a scheduler.
#pragma once

#include "bus/scheduler.h"

enum { FLOOR_DEVICES = 9 };

void floor_open(Scheduler *scheduler);
