// An SQLite connection whose first failure sticks: later calls do nothing until it is taken.
#pragma once

#include <sqlite3.h>

#include "base/error.h"

typedef struct {
    sqlite3 *db;
    int failure; // SQLite's code
    char cause[160];
} Sql;

// Takes SQLite's result code.
void sql_note(Sql *sql, int code);
// Returns the code of the failure, or 0, and forgets it.
int sql_take_failure(Sql *sql, Error *error);
void sql_execute(Sql *sql, const char *text);
// In one transaction, runs migrations[from] to migrations[to - 1], and stamps the file as format
// `to`.
void sql_migrate(Sql *sql, const char *const *migrations, int64_t from, int to, int application);
sqlite3_stmt *sql_prepare(Sql *sql, const char *text);
// Binds as many of the numbers as the statement takes.
sqlite3_stmt *sql_bind(sqlite3_stmt *statement, int64_t a, int64_t b, int64_t c);
bool sql_next_row(Sql *sql, sqlite3_stmt *statement);
// These two return the first column of the first row, or 0.
int64_t sql_run(Sql *sql, sqlite3_stmt *statement);
int64_t sql_query(Sql *sql, const char *text);
const char *sql_text(sqlite3_stmt *statement, int column);
