#include "history/sheet.h"

static Micros time_in(sqlite3_stmt *row, int column)
{
    return MIN(MAX(sqlite3_column_int64(row, column), 0), NEVER);
}

Sheet sheet_of_row(sqlite3_stmt *row)
{
    return (Sheet){sqlite3_column_int64(row, 0) & INT32_MAX,
                   sqlite3_column_int64(row, 1),
                   time_in(row, 2),
                   time_in(row, 3),
                   time_in(row, 4),
                   time_in(row, 5),
                   sqlite3_column_int64(row, 6),
                   sqlite3_column_int64(row, 7),
                   sqlite3_column_int64(row, 8)};
}

void sheet_save(const Sheet *sheet, Sql *sql)
{
    const int64_t numbers[] = {sheet->id,      sheet->key,      sheet->since,
                               sheet->through, sheet->earliest, sheet->latest,
                               sheet->pages,   sheet->events,   sheet->broken};
    sqlite3_stmt *save = sql_prepare(sql, "INSERT OR REPLACE INTO sheet (" SHEET_COLUMNS
                                          ") VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)");
    for (int i = 0; save && i < (int)COUNT_OF(numbers); i++)
        sqlite3_bind_int64(save, i + 1, numbers[i]);
    sql_run(sql, save);
    sqlite3_finalize(save);
}

sqlite3_stmt *sheet_bind(sqlite3_stmt *statement, int64_t id)
{
    return sql_bind(statement, id, id << EVENT_BITS, id << EVENT_BITS | UINT32_MAX);
}

void sheet_run_each(Sql *sql, const char *const *statements, size_t count, int64_t id)
{
    for (size_t i = 0; i < count; i++) {
        sqlite3_stmt *statement = sql_prepare(sql, statements[i]);
        sql_run(sql, sheet_bind(statement, id));
        sqlite3_finalize(statement);
    }
}

Sheet sheet_begin(int64_t id, const PageHead *head)
{
    return (Sheet){id, head->sheet, head->since, head->since, head->since, head->since};
}

bool sheet_take_page(Sheet *sheet, const PageHead *head)
{
    if (head->number < sheet->pages)
        return false;
    sheet->broken |= head->number > sheet->pages;
    sheet->pages = head->number + 1;
    if (!sheet->broken)
        sheet->through = MAX(sheet->through, head->through);
    sheet_cover(sheet, head->through);
    return true;
}

void sheet_cover(Sheet *sheet, Micros at)
{
    sheet->earliest = MIN(sheet->earliest, at);
    sheet->latest = MAX(sheet->latest, at);
}
