// Shifts, days and hours by the local clock.
#pragma once

#include "config/config.h"

typedef enum { BY_MINUTE, BY_HOUR, BY_SHIFT, BY_DAY, BY_NOTHING } Division;

typedef struct {
    Micros from, to;
    const char *name; // NULL if the file has no shifts; each day is then one
} ShiftSpan;

ShiftSpan calendar_shift(const HistoryConfig *config, Micros at);
// The first boundary after `at`, or NEVER.
Micros calendar_next(const HistoryConfig *config, Division division, Micros at);
// RFC 3339, a local date with or without a time of day, an age such as "8h", or "now".
bool calendar_parse(const HistoryConfig *config, const char *text, Micros now, Micros *at);
