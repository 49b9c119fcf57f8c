// One point's marks, added up period by period.
//
// A state lasts until the point's next one, or to the end of the last sheet that has stated it.
// Always: only time that a run owns is counted, and each moment once, so the times in a period
// never add up to more than its length. The rest of it is unmonitored.
#pragma once

#include "history/perusal.h"

typedef struct {
    Decimal count, unseen_count;
    uint64_t alarms;            // that began in the period
    Micros alarm_time, longest; // each alarm counts as far as it lies in the period
} Cell;

typedef struct {
    const char *name; // "" for a point with no named states
    Micros *times;    // for each period
} StateTimes;

typedef struct {
    Stretch stretch;
    const char *state; // NULL where it changes faster than the timeline can show
} Span;

typedef struct {
    Span *items;
    size_t count;
} Spans;

// An open alarm, as far as one run has seen it.
typedef struct {
    Micros since, seen_from, until;
} Sighting;

// Its names are the perusal's, and so are equal only if they are the same pointer.
typedef struct {
    const char *name;
    bool counts, alarms;
    Cell *cells; // for each period; NULL if the query has no use for the point
    StateTimes *states;
    size_t state_count;
    Spans spans, alarm_spans; // for a timeline

    // As the marks are read.
    const Run *run;
    Micros stated_through;
    const char *state; // NULL for unmonitored
    Micros state_since;
    bool in_alarm;
    Sighting alarm;
    // The alarm's sightings are added up only when it ends, as a delayed clear is dated back.
    Sighting *sightings;
    size_t sighting_count;
    Micros alarm_added_through;
} Series;

void series_take(Series *series, const Perusal *perusal, const ReadSheet *sheet, const Mark *mark);
// After the last mark.
void series_finish(Series *series, const Perusal *perusal);
void series_release(Series *series);

// Whether the state is one to list beside "unmonitored".
bool series_lists(const StateTimes *state);
Micros series_unmonitored(const Series *series, const Query *query, size_t period);
