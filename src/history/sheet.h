// A sheet of the journal, as the history has it.
//
// Always: no page is taken twice, and `through` covers only time of which no page is missing. The
// later pages of a `broken` sheet still give their parts, alarms and events.
#pragma once

#include "contract/journal.h"
#include "store/sql.h"

#define SHEET_COLUMNS "id, key, since, through, earliest, latest, pages, events, broken"
// An event's id is its sheet's, shifted by this, plus its number there.
enum { EVENT_BITS = 32 };

typedef struct {
    int64_t id; // in the order of recording, whatever the clock said
    int64_t key;
    Micros since, through;
    Micros earliest, latest; // of its time and of its entries
    int64_t pages, events;
    bool broken;
} Sheet;

// Of a row of SHEET_COLUMNS.
Sheet sheet_of_row(sqlite3_stmt *row);
void sheet_save(const Sheet *sheet, Sql *sql);
// Runs statements in which ?1 is a sheet's id, and ?2 and ?3 are the bounds of its events' ids.
void sheet_run_each(Sql *sql, const char *const *statements, size_t count, int64_t id);
sqlite3_stmt *sheet_bind(sqlite3_stmt *statement, int64_t id);
Sheet sheet_begin(int64_t id, const PageHead *head);
// False if it has that page already.
bool sheet_take_page(Sheet *sheet, const PageHead *head);
void sheet_cover(Sheet *sheet, Micros at);
