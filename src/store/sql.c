#include "store/sql.h"

#include <stdio.h>
#include <string.h>

void sql_note(Sql *sql, int code)
{
    if (code == SQLITE_OK || code == SQLITE_ROW || code == SQLITE_DONE || sql->failure)
        return;
    int system =
        code == SQLITE_IOERR || code == SQLITE_CANTOPEN ? sqlite3_system_errno(sql->db) : 0;
    sql->failure = code;
    snprintf(sql->cause, sizeof sql->cause, "%s%s%s", sqlite3_errstr(code), system ? ": " : "",
             system ? strerror(system) : "");
}

int sql_take_failure(Sql *sql, Error *error)
{
    int code = sql->failure;
    sql->failure = 0;
    if (code)
        error_set(error, ERROR_FAILED, "%s", sql->cause);
    return code;
}

void sql_execute(Sql *sql, const char *text)
{
    if (!sql->failure)
        sql_note(sql, sqlite3_exec(sql->db, text, NULL, NULL, NULL));
}

void sql_migrate(Sql *sql, const char *const *migrations, int64_t from, int to, int application)
{
    char stamp[96];
    sql_execute(sql, "BEGIN");
    for (; from < to; from++)
        sql_execute(sql, migrations[from]);
    snprintf(stamp, sizeof stamp, "PRAGMA application_id = %d; PRAGMA user_version = %d; COMMIT",
             application, to);
    sql_execute(sql, stamp);
}

sqlite3_stmt *sql_prepare(Sql *sql, const char *text)
{
    sqlite3_stmt *statement = NULL;
    if (!sql->failure)
        sql_note(sql, sqlite3_prepare_v2(sql->db, text, -1, &statement, NULL));
    return statement;
}

sqlite3_stmt *sql_bind(sqlite3_stmt *statement, int64_t a, int64_t b, int64_t c)
{
    const int64_t numbers[] = {a, b, c};
    for (int i = 0; i < 3 && i < sqlite3_bind_parameter_count(statement); i++)
        sqlite3_bind_int64(statement, i + 1, numbers[i]);
    return statement;
}

bool sql_next_row(Sql *sql, sqlite3_stmt *statement)
{
    int code = sql->failure ? SQLITE_DONE : sqlite3_step(statement);
    sql_note(sql, code);
    return code == SQLITE_ROW;
}

int64_t sql_run(Sql *sql, sqlite3_stmt *statement)
{
    int64_t number = sql_next_row(sql, statement) ? sqlite3_column_int64(statement, 0) : 0;
    sqlite3_reset(statement);
    return number;
}

int64_t sql_query(Sql *sql, const char *text)
{
    sqlite3_stmt *statement = sql_prepare(sql, text);
    int64_t number = sql_run(sql, statement);
    sqlite3_finalize(statement);
    return number;
}

const char *sql_text(sqlite3_stmt *statement, int column)
{
    const unsigned char *text = sqlite3_column_text(statement, column);
    return text ? (const char *)text : "";
}
