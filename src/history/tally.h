// The figures of a report: each selected device, with a series for each of its points.
#pragma once

#include "history/series.h"

typedef struct {
    const char *name;
    const DeviceConfig *config; // NULL if it has been removed
    Series *series;
    size_t series_count, last_used;
} TallyDevice;

typedef struct {
    Perusal perusal;
    TallyDevice **devices; // those that are configured come first, in the file's order
    size_t device_count;
    TallyDevice **by_name; // by the name's id
    size_t known_names, cell_count;
} Tally;

// A failure of the database stays in `sql`. Release the tally either way.
bool tally_make(Tally *tally, const Query *query, Sql *sql, const char *pages, Error *error);
void tally_release(Tally *tally);
