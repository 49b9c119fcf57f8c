// Turns a vendor's register list into a map. No I/O.
#pragma once

#include "base/buffer.h"
#include "base/error.h"

// Each is as it was typed, or NULL.
typedef struct {
    const char *base, *table, *order, *factor;
    const char *const *columns; // ROLE=HEADER
    size_t column_count;
} ImportOptions;

// `notes` gets a line for each column, assumption and unusable row, also on failure.
bool import_list(const char *bytes, size_t size, const ImportOptions *options, Buffer *map,
                 Buffer *notes, Error *error);
