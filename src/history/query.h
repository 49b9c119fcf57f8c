// A question to the history, from the words of the command line or of an address.
#pragma once

#include "history/calendar.h"

typedef enum { QUERY_REPORT, QUERY_EVENTS, QUERY_TIMELINE } QueryKind;

typedef enum {
    WORD_DEVICES,
    WORD_SHIFT,
    WORD_FROM,
    WORD_TO,
    WORD_BY,
    WORD_FORMAT,
    WORD_ONLY,
    WORD_COUNT
} QueryWord;

// Ends with NULL.
extern const char *const query_word_names[WORD_COUNT + 1];

typedef struct {
    Micros from, to;
    // Later than `to` if the period is not over. After a step back of the clock, what is stamped
    // between the two has happened all the same.
    Micros until;
    const char *shift; // if it lies within one that has a name
} Period;

typedef struct {
    QueryKind kind;
    Config *config;  // held
    char *selection; // NULL for every device
    size_t device_count;
    Period whole, *periods;
    size_t period_count;
    Micros now;
    bool csv, only_counters;
} Query;

// Fills a query that has its `kind`, `config` and `now`.
// A word is NULL or "" if it is not given. Fails with ERROR_BAD_REQUEST.
bool query_read(Query *query, const char *const words[WORD_COUNT], Error *error);
void query_release(Query *query);
// `name` need not be configured any more.
bool query_selects(const Query *query, const char *name);
// The last period that begins by `at`, or the first.
size_t query_period_at(const Query *query, Micros at);
// Fails if the selection names nothing that is configured, and the history had nothing either.
bool query_check_found(const Query *query, bool any_recorded, Error *error);

#define TOO_MUCH(error, what) FAIL_AS(error, ERROR_BAD_REQUEST, "that is too much: more than " what)
