#include "history/names.h"

uint32_t names_id(Names *names, const char *text)
{
    const uint32_t *known = table_get(&names->ids, text);
    if (known)
        return *known;
    names->texts = xgrow((void *)names->texts, names->count, sizeof(char *));
    names->texts[names->count++] = arena_strdup(&names->arena, text);
    table_put(&names->ids, text, arena_copy(&names->arena, &names->count, sizeof names->count));
    return names->count;
}

const char *names_text(const Names *names, uint64_t id)
{
    return id && id <= names->count ? names->texts[id - 1] : NULL;
}

void names_load(Names *names, Sql *sql)
{
    sqlite3_stmt *rows = sql_prepare(sql, "SELECT id, text FROM name ORDER BY id");
    while (sql_next_row(sql, rows))
        if (names_id(names, sql_text(rows, 1)) != sqlite3_column_int64(rows, 0))
            sql_note(sql, SQLITE_CORRUPT);
    sqlite3_finalize(rows);
    names->stored = names->count;
}

void names_save(Names *names, Sql *sql)
{
    sqlite3_stmt *insert = sql_prepare(sql, "INSERT INTO name VALUES (?, ?)");
    for (; names->stored < names->count && !sql->failure; names->stored++) {
        sql_bind(insert, names->stored + 1, 0, 0);
        sqlite3_bind_text(insert, 2, names->texts[names->stored], -1, SQLITE_STATIC);
        sql_run(sql, insert);
    }
    sqlite3_finalize(insert);
}

void names_release(Names *names)
{
    table_free(&names->ids, NULL);
    arena_free(&names->arena);
    free((void *)names->texts);
}
