#include "history/filing.h"

#include "history/marks.h"
#include "history/sheet.h"

// A row that has grown to this stays as it is, and the next part begins. So each fits a page.
enum { FULL_ROW = 900 };

typedef struct {
    uint32_t device;
    int64_t part;
    Buffer marks;
} Row;

typedef struct {
    Sql *sql;
    Names names;
    Sheet sheet; // its id is 0 while there is none in hand
    Table rows;  // of that sheet, by the device's name
    sqlite3_stmt *find_sheet, *load_row, *save_row, *add_event;
} Filing;

static void save_row(Filing *filing, const Row *row)
{
    sql_bind(filing->save_row, filing->sheet.id, row->device, row->part);
    sqlite3_bind_blob(filing->save_row, 4, buffer_text(&row->marks), (int)row->marks.length,
                      SQLITE_STATIC);
    sql_run(filing->sql, filing->save_row);
}

static void put_row_away(void *filing, const char *device, void *row)
{
    (void)device;
    save_row(filing, row);
    buffer_free(&((Row *)row)->marks);
}

static void put_sheet_away(Filing *filing)
{
    if (filing->sheet.id)
        sheet_save(&filing->sheet, filing->sql);
    table_each(&filing->rows, put_row_away, filing);
    table_free(&filing->rows, free);
}

static bool take_page(void *context, const PageHead *head)
{
    Filing *filing = context;
    Sql *sql = filing->sql;
    if (!filing->sheet.id || filing->sheet.key != head->sheet) {
        put_sheet_away(filing);
        sqlite3_stmt *found = sql_bind(filing->find_sheet, head->sheet, 0, 0);
        filing->sheet = sql_next_row(sql, found)
                            ? sheet_of_row(found)
                            : sheet_begin(sql_query(sql, "SELECT max(id) FROM sheet") + 1, head);
        sqlite3_reset(found);
    }
    return sheet_take_page(&filing->sheet, head) && !sql->failure;
}

static Row *row_of(Filing *filing, const char *device)
{
    Row *row = table_get(&filing->rows, device);
    if (row)
        return row;
    row = xcalloc(1, sizeof *row);
    row->device = names_id(&filing->names, device);
    table_put(&filing->rows, device, row);
    sqlite3_stmt *last = sql_bind(filing->load_row, filing->sheet.id, row->device, 0);
    if (sql_next_row(filing->sql, last)) {
        const void *marks = sqlite3_column_blob(last, 1);
        row->part = sqlite3_column_int(last, 0);
        buffer_append(&row->marks, marks, (size_t)sqlite3_column_bytes(last, 1));
    }
    sqlite3_reset(last);
    return row;
}

static void take_entry(void *context, const Entry *entry)
{
    Filing *filing = context;
    Sheet *sheet = &filing->sheet;
    sheet_cover(sheet, entry->at);
    if (entry->kind == ENTRY_EVENT) {
        sql_bind(filing->add_event, sheet->id << EVENT_BITS | sheet->events++,
                 names_id(&filing->names, entry->device), entry->at);
        sqlite3_bind_text(filing->add_event, 4, entry->text, -1, SQLITE_STATIC);
        sql_run(filing->sql, filing->add_event);
        return;
    }
    Row *row = row_of(filing, entry->device);
    Mark mark = marks_of_entry(entry, &filing->names);
    if (row->marks.length >= FULL_ROW) {
        save_row(filing, row);
        buffer_clear(&row->marks);
        row->part++;
    }
    marks_add(&row->marks, sheet->since, &mark);
}

StoreResult filing_add(Sql *sql, const char *pages, int64_t *broken, Error *error)
{
    sql_execute(sql, "BEGIN IMMEDIATE");
    Filing filing = {
        sql,
        .find_sheet =
            sql_prepare(sql, "SELECT " SHEET_COLUMNS " FROM sheet WHERE key = ? ORDER BY id DESC"),
        .load_row = sql_prepare(
            sql, "SELECT part, marks FROM row WHERE sheet = ? AND device = ? ORDER BY part DESC"),
        .save_row = sql_prepare(sql, "INSERT OR REPLACE INTO row VALUES (?, ?, ?, ?)"),
        .add_event = sql_prepare(sql, "INSERT OR REPLACE INTO event VALUES (?, ?, ?, ?)")};
    names_load(&filing.names, sql);
    if (!sql->failure)
        journal_read(pages, (JournalReader){&filing, take_page, take_entry});
    put_sheet_away(&filing);
    names_save(&filing.names, sql);
    names_release(&filing.names);
    sqlite3_finalize(filing.find_sheet);
    sqlite3_finalize(filing.load_row);
    sqlite3_finalize(filing.save_row);
    sqlite3_finalize(filing.add_event);
    *broken = filing.sheet.broken ? filing.sheet.key : 0;
    return archive_commit(sql, error);
}
