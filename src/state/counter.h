// A total that never falls, kept from the readings of a counter that wraps, resets and is set.
#pragma once

#include "model/point.h"

typedef struct {
    bool started;
    bool rebase;  // the next reading is of another counter, and only says where that one stands
    bool planned; // a command is about to set the counter to `planned_count`
    bool written; // one may have set it to `written_count` since the last reading
    uint64_t last, total, planned_count, written_count;
} Counter;

// Returns whether the device's counter had been reset.
bool counter_update(Counter *counter, const Point *point, uint64_t count);
// Whether the reading would move the total by more than a few steps.
bool counter_doubts(const Counter *counter, const Point *point, uint64_t count);
