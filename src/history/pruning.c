#include "history/pruning.h"

#include <sys/stat.h>
#include <sys/statvfs.h>

#include "history/sheet.h"

enum { SHEETS_A_RUN = 16, LEAST_ROOM = 48 << 10 };

uint64_t pruning_room(const char *path, uint64_t max_size, uint64_t outbox_size)
{
    struct stat file;
    struct statvfs disk;
    uint64_t most = max_size - max_size / 8; // the rest is for SQLite's journal
    if (stat(path, &file) != 0 || statvfs(path, &disk) != 0)
        return most;
    uint64_t size = (uint64_t)file.st_size, ours = size + (uint64_t)disk.f_bavail * disk.f_frsize;
    uint64_t room = MAX(ours - MIN(ours, outbox_size), ours / 4);
    // What it has it keeps, as whatever else has filled the disk may go again.
    return MIN(most, MAX(MAX(room, size), LEAST_ROOM));
}

static uint64_t size_of(Sql *sql, bool with_free_pages)
{
    int64_t unused = with_free_pages ? 0 : sql_query(sql, "PRAGMA freelist_count");
    return (uint64_t)(sql_query(sql, "PRAGMA page_count") - unused) * HISTORY_PAGE_SIZE;
}

// The sheet in hand is never among them.
static bool find_oldest(Sql *sql, Sheet *sheet)
{
    sqlite3_stmt *rows = sql_prepare(sql, "SELECT " SHEET_COLUMNS " FROM sheet "
                                          "WHERE id < (SELECT max(id) FROM sheet) ORDER BY id");
    bool found = sql_next_row(sql, rows);
    if (found)
        *sheet = sheet_of_row(rows);
    sqlite3_finalize(rows);
    return found;
}

static bool has_expired(Sql *sql, const Sheet *sheet, Pruning *pruning)
{
    Micros length = sheet->through - sheet->since;
    // One from the future was made by a wrong clock, and must not shield those behind it.
    bool plausible = sheet->latest >= pruning->now - pruning->keep && sheet->since <= pruning->now;
    if (plausible)
        return false;
    if (sql_query(sql, "SELECT total(through - since) FROM sheet") - length >= pruning->keep)
        return true;
    if (sheet->since > pruning->now || pruning->allowance <= length)
        return false;
    pruning->allowance -= length;
    return true;
}

static void delete_sheet(Sql *sql, int64_t id)
{
    static const char *const deletions[] = {"DELETE FROM sheet WHERE id = ?1",
                                            "DELETE FROM row WHERE sheet = ?1",
                                            "DELETE FROM event WHERE id BETWEEN ?2 AND ?3"};
    sheet_run_each(sql, deletions, COUNT_OF(deletions), id);
}

StoreResult pruning_run(Sql *sql, Pruning *pruning, Error *error)
{
    unsigned deleted = 0;
    sql_execute(sql, "BEGIN IMMEDIATE");
    for (Sheet oldest; deleted < SHEETS_A_RUN && find_oldest(sql, &oldest); deleted++) {
        bool expired = has_expired(sql, &oldest, pruning);
        if (!expired && size_of(sql, false) <= pruning->max_size)
            break;
        pruning->crowded |= !expired;
        delete_sheet(sql, oldest.id);
    }
    // Free pages are used again, so they go back to the disk only if they are many.
    if (size_of(sql, true) > MIN(pruning->max_size, 2 * size_of(sql, false)))
        sql_execute(sql, "PRAGMA incremental_vacuum");
    pruning->more = deleted == SHEETS_A_RUN;
    return archive_commit(sql, error);
}
