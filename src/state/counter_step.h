// The likeliest story that leads from a counter's trusted reading to a new one.
#pragma once

#include "state/counter.h"

#define NO_RISE UINT64_MAX
enum { FEW_STEPS = 16 };

typedef enum {
    COUNT_RISE,    // by `steps`, perhaps through the wrap
    COUNT_SLIP,    // back by `steps`
    COUNT_RESET,   // to 0, and up by `steps`
    COUNT_SET,     // to expected[set], and up by `steps`
    COUNT_RETURN,  // by the way back: the last jump never happened
    COUNT_NOTHING, // not a count at all
} CountStepKind;

typedef struct {
    CountStepKind kind;
    uint64_t steps;
    size_t set;
    bool plain; // it needs no proof
} CountStep;

// `gap` is the time since the trusted reading.
CountStep counter_explain(const Counter *counter, const Point *point, uint64_t count, Micros gap);
// Whether the reading shows the open doubt to have been nonsense. `gap` is since the last reading.
bool counter_came_back(const Counter *counter, const Point *point, uint64_t count, Micros gap);
// NO_RISE for a fall that is no wrap.
uint64_t counter_rise(const Counter *counter, const Point *point, uint64_t from, uint64_t to);
// The largest rise that counts with no proof.
uint64_t counter_usual_rise(const Counter *counter, const Point *point);
bool counter_too_fast(const Point *point, uint64_t steps, Micros gap);
