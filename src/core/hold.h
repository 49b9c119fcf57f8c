// One point that is kept at a value, by a rule or as a setting: when it may be written. No I/O.
//
// States: not known; holding; or differing, and then waiting for its next write or given up.
// Always: a write rests on a reading that differs, and writes that do not help get rarer. A setting
// is in the device's flash, so its writes are also limited in number.
#pragma once

#include "base/log.h"
#include "model/point.h"

typedef struct {
    size_t point;
    bool is_setting;
    const Value *wanted; // NULL while a rule's conditions are not known
    Value found;         // kept; null if it is not known
    bool differs;
    const Value *sent; // by a write that has not been seen to hold; or NULL
    Value replaced;    // kept; by that write
    unsigned writes;   // of late
    unsigned failures; // in a row
    Micros write_at, holds_since;
    char *trouble; // with the last read or write, or NULL
    LogFault fault;
} Hold;

void hold_want(Hold *hold, const Value *wanted);
// Returns the value that a write of ours has put there, the first time that it is seen; or NULL.
const Value *hold_see(Hold *hold, const Point *point, const Value *found, Micros now);
void hold_lose_sight(Hold *hold);
void hold_fail_read(Hold *hold, const char *cause);
// NEVER if it needs no write, or gets no more.
Micros hold_write_at(const Hold *hold);
void hold_begin_write(Hold *hold);
// `sent` is NULL if nothing went out, and `failure` if there was none.
void hold_end_write(Hold *hold, const Value *sent, const char *failure, Micros now);
// The device has been away, so it may be another one now.
void hold_start_afresh(Hold *hold);
// Why it does not hold, for a person; or NULL.
const char *hold_problem(const Hold *hold);
void hold_release(Hold *hold);
