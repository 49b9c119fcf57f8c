// Reads what a query needs: what is filed, and then the journal's pages that are not filed yet.
#pragma once

#include "history/marks.h"
#include "history/query.h"
#include "history/sheet.h"

typedef struct {
    Micros from, to;
} Stretch;

// Sheets that follow each other with no break.
typedef struct {
    Stretch whole;
    // Less what later runs cover. They do after a step back of the clock, and no time counts twice.
    Stretch *own;
    size_t own_count;
} Run;

typedef struct {
    Sheet sheet;
    int64_t filed_pages;
    const Run *run; // NULL if the query has no use for the sheet
} ReadSheet;

typedef struct {
    const Query *query;
    Sql *sql;
    const char *pages;
    Names names;
    Micros from; // the query's, or later for the sake of `keep`
    ReadSheet *sheets;
    Run *runs;
    size_t sheet_count, run_count;
} Perusal;

typedef struct {
    void *context;
    // Returns what `mark` is to get for this device, or NULL if it is not wanted.
    void *(*device)(void *context, uint32_t device);
    void (*mark)(void *context, void *device, const ReadSheet *sheet, const Mark *mark);
} MarkReader;

// Returns whether to go on.
typedef bool (*EventReader)(void *context, const char *device, const char *payload);

// Fails if that would be too much to read. Call perusal_end either way.
bool perusal_begin(Perusal *perusal, const Query *query, Sql *sql, const char *pages, Error *error);
// These two give each device's in the order in which they were recorded.
void perusal_marks(Perusal *perusal, MarkReader reader);
void perusal_events(Perusal *perusal, EventReader reader, void *context);
// Lets go of the database, and keeps the names.
void perusal_end(Perusal *perusal);
void perusal_release(Perusal *perusal);
