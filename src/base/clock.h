// Every schedule and timeout is in monotonic microseconds. The wall clock only labels messages.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef int64_t Micros;

#define MILLISECOND ((Micros)1000)
#define SECOND (1000 * MILLISECOND)
#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
// Later than any moment, yet safe to add a duration to.
#define NEVER (INT64_MAX / 4)

enum { TIMESTAMP_SIZE = 32 };

typedef struct {
    Micros monotonic;
    Micros wall; // since 1970, UTC
} Moment;

Micros clock_now(void);
Moment clock_moment(void);
double clock_seconds(Micros duration);
// "2026-01-31T08:00:00.123Z"
void clock_format(Micros wall, char text[TIMESTAMP_SIZE]);
// RFC 3339: "2026-01-31T08:00:00Z", or with a fraction, or with an offset such as +08:00.
bool clock_parse(const char *text, Micros *wall);
// "8:00", "08:00" or "08:00:30", as the time since midnight.
bool clock_parse_time_of_day(const char *text, Micros *time);
