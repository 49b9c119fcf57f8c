#include "history/archive.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "history/names.h"
#include "history/sheet.h"
#include "store/directory.h"
#include "store/rescue.h"

enum { APPLICATION_ID = 0x46504849 }; // "FPHI"
enum { WRITER_PATIENCE_MS = 1000, READER_PATIENCE_MS = 10000 };

// migrations[n] takes a history from format n to n + 1. A released one never changes.
static const char *const migrations[HISTORY_FORMAT] = {
    "CREATE TABLE name (id INTEGER PRIMARY KEY, text TEXT NOT NULL);"
    "CREATE TABLE sheet (id INTEGER PRIMARY KEY, key, since, through, earliest, latest, pages, "
    "events, broken);"
    "CREATE TABLE row (sheet, device, part, marks BLOB NOT NULL, "
    "PRIMARY KEY (sheet, device, part)) WITHOUT ROWID;"
    "CREATE TABLE event (id INTEGER PRIMARY KEY, device, at, payload TEXT NOT NULL);",
};

char *archive_path(const char *directory)
{
    Buffer path = {0};
    buffer_printf(&path, "%s/history.db", directory);
    return path.data;
}

static void migrate(Sql *sql, int64_t format)
{
    if (format == HISTORY_FORMAT)
        return;
    sql_execute(sql, "PRAGMA page_size = 4096; PRAGMA auto_vacuum = INCREMENTAL");
    sql_migrate(sql, migrations, format, HISTORY_FORMAT, APPLICATION_ID);
}

// A reader, too, opens it for writing where it may, to undo a write that a crash has cut short.
static void connect_to(Sql *sql, const char *path, int patience)
{
    *sql = (Sql){0};
    sql_note(sql,
             sqlite3_open_v2(path, &sql->db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL));
    sqlite3_busy_timeout(sql->db, patience);
    sql_execute(sql, "PRAGMA cache_size = -256; PRAGMA temp_store = MEMORY; "
                     "PRAGMA synchronous = FULL; PRAGMA secure_delete = OFF");
}

static StoreResult open_empty(Sql *sql, Error *error)
{
    archive_close(sql);
    connect_to(sql, ":memory:", 0);
    migrate(sql, 0);
    return file_check(sql, error);
}

StoreResult archive_open(Sql *sql, const char *path, bool to_write, Error *error)
{
    *sql = (Sql){0};
    if (access(path, F_OK) != 0 && errno == ENOENT) {
        if (!to_write)
            return open_empty(sql, error);
        int fd = directory_create_file(path);
        if (fd < 0) {
            error_set(error, ERROR_FAILED, "%s", strerror(errno));
            return STORE_FAILING;
        }
        close(fd);
    }
    connect_to(sql, path, to_write ? WRITER_PATIENCE_MS : READER_PATIENCE_MS);
    int64_t format = sql_query(sql, "PRAGMA user_version");
    int64_t application = sql_query(sql, "PRAGMA application_id");
    if (sql->failure)
        return file_check(sql, error);
    if (format < 0 || (application != APPLICATION_ID && (application || format))) {
        error_set(error, ERROR_FAILED, "it is not a fieldpost history");
        return STORE_SUSPECT;
    }
    if (format > HISTORY_FORMAT) {
        error_set(error, ERROR_FAILED,
                  "it was written by a newer version of fieldpost (format %" PRId64
                  "; this one reads up to %d) and is left untouched",
                  format, HISTORY_FORMAT);
        return STORE_REFUSED;
    }
    if (!format && !to_write)
        return open_empty(sql, error);
    // Deleting the journal would commit, and that is not flushed.
    sql_execute(sql, "PRAGMA journal_mode = TRUNCATE");
    migrate(sql, format);
    return file_check(sql, error);
}

StoreResult archive_commit(Sql *sql, Error *error)
{
    sql_execute(sql, "COMMIT");
    if (sql->failure)
        sqlite3_exec(sql->db, "ROLLBACK", NULL, NULL, NULL);
    return file_check(sql, error);
}

void archive_close(Sql *sql)
{
    sqlite3_close(sql->db);
    sql->db = NULL;
}

static bool fails_check(const char *path)
{
    Sql sql;
    Error error;
    StoreResult result = archive_open(&sql, path, false, &error);
    if (result == STORE_OK) {
        Names names = {0};
        names_load(&names, &sql);
        names_release(&names);
        sql_query(&sql, "SELECT 1 FROM sheet, row, event LIMIT 0");
    }
    bool failed = rescue_check_fails(&sql, result);
    archive_close(&sql);
    return failed;
}

// Returns how many sheets it saved. Each is copied whole, or not at all.
static int64_t copy_sheets(Sql *sql)
{
    static const char *const copies[] = {
        "INSERT INTO sheet SELECT * FROM old.sheet WHERE id = ?1",
        "INSERT INTO row SELECT * FROM old.row WHERE sheet = ?1",
        "INSERT INTO event SELECT * FROM old.event WHERE id BETWEEN ?2 AND ?3"};
    int64_t id = 0, saved = 0;
    sqlite3_stmt *next = sql_prepare(sql, "SELECT min(id) FROM old.sheet WHERE id > ?");
    for (int64_t last = 0; (id = sql_run(sql, sql_bind(next, id, 0, 0))) > last && id < INT32_MAX;
         last = id) {
        sql_execute(sql, "BEGIN");
        sheet_run_each(sql, copies, COUNT_OF(copies), id);
        saved += archive_commit(sql, &(Error){0}) == STORE_OK;
    }
    sqlite3_finalize(next);
    return saved;
}

static int64_t copy_readable(const char *damaged, const char *path)
{
    Sql sql;
    int64_t saved = 0;
    if (archive_open(&sql, path, true, &(Error){0}) == STORE_OK) {
        char *attach = xchecked(sqlite3_mprintf("ATTACH %Q AS old", damaged));
        sql_execute(&sql, attach);
        sqlite3_free(attach);
        // Names that are not all there would put marks under other devices.
        if (sql_query(&sql, "SELECT count(DISTINCT text) = max(id) FROM old.name")) {
            sql_execute(&sql, "INSERT INTO name SELECT * FROM old.name");
            saved = copy_sheets(&sql);
        }
    }
    archive_close(&sql);
    return saved;
}

bool archive_mend(const char *path)
{
    for (int round = 0; round < 2; round++) // a fault that passes will not come twice
        if (!rescue_reads_whole(path, "") || !fails_check(path))
            return false;
    Buffer kept = {0};
    bool moved = rescue_set_aside(path, &kept, &(Error){0});
    if (moved)
        log_line(LEVEL_ERROR,
                 "the history is damaged; it is kept as %s, and a new one begins with the %" PRId64
                 " stretches of up to an hour that could be read",
                 kept.data, copy_readable(kept.data, path));
    buffer_free(&kept);
    return moved;
}
