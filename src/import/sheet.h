// A table of cells, from CSV or TSV.
#pragma once

#include "base/error.h"

enum { SHEET_MAX_BYTES = 4 << 20, SHEET_MAX_ROWS = 10000, SHEET_MAX_COLUMNS = 100 };

// Each cell is trimmed, and on one line. No row is blank, or ends with an empty cell.
typedef struct {
    unsigned line;
    size_t count;
    const char **cells;
} Row;

// Start from {0}.
typedef struct {
    Row *rows;
    size_t count;
    Arena arena;
} Sheet;

bool sheet_parse(Sheet *sheet, const char *utf8, char separator, Error *error);
void sheet_free(Sheet *sheet);
// "" where there is none, as for a column below 0.
const char *row_cell(const Row *row, int column);
