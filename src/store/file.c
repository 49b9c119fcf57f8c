#include "store/file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/bytes.h"
#include "store/directory.h"

enum { APPLICATION_ID = 0x46504F42 }; // "FPOB"

// migrations[n] takes a store from format n to n + 1. A released one never changes.
static const char *const migrations[STORE_FORMAT] = {
    "CREATE TABLE outbox (id INTEGER PRIMARY KEY, kind INTEGER NOT NULL, topic TEXT NOT NULL, "
    "payload TEXT NOT NULL);"
    "CREATE TABLE device (name TEXT PRIMARY KEY, memo TEXT NOT NULL) WITHOUT ROWID;"
    "CREATE TABLE dropped (states INTEGER NOT NULL, events INTEGER NOT NULL);"
    "INSERT INTO dropped VALUES (0, 0);",
};

StoreResult file_check(Sql *sql, Error *error)
{
    int code = sql_take_failure(sql, error);
    if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR)
        return STORE_SUSPECT;
    return code ? STORE_FAILING : STORE_OK;
}

static StoreResult judge_header(uint64_t application, uint64_t format, const char *path,
                                Error *error)
{
    if (application != APPLICATION_ID && (application || format)) {
        error_set(error, ERROR_FAILED, "it is not a fieldpost store");
        return STORE_SUSPECT;
    }
    if (format <= STORE_FORMAT)
        return STORE_OK;
    error_set(error, ERROR_FAILED,
              "%s was written by a newer version of fieldpost (format %llu; this one reads up to "
              "%d) and is left untouched",
              path, (unsigned long long)format, STORE_FORMAT);
    return STORE_REFUSED;
}

// SQLite would create files beside a store just to look at it.
static StoreResult peek_at_header(const char *path, OpenMode mode, Error *error)
{
    uint8_t header[72] = {0};
    int fd = open(path, (mode == OPEN_TO_READ ? O_RDONLY : O_RDWR) | O_CLOEXEC);
    if (fd < 0 && errno == ENOENT && mode != OPEN_TO_READ)
        fd = directory_create_file(path);
    ssize_t size = fd < 0 ? -1 : read(fd, header, sizeof header);
    int cause = errno;
    if (fd >= 0)
        close(fd);
    if (size < 0 && cause == EACCES) {
        error_set(error, ERROR_FAILED, "cannot open %s: %s; does it belong to another user?", path,
                  strerror(cause));
        return STORE_REFUSED;
    }
    if (size < 0) {
        error_set(error, ERROR_FAILED, "%s", strerror(cause));
        return STORE_FAILING;
    }
    // A power cut may have left a new file's first page in the log alone.
    if (*header && memcmp(header, "SQLite format 3", 16) != 0) {
        error_set(error, ERROR_FAILED, "it is not a database");
        return STORE_SUSPECT;
    }
    return judge_header(get_be(header + 68, 4), get_be(header + 60, 4), path, error);
}

static void migrate(Sql *sql, int64_t format)
{
    if (format == STORE_FORMAT)
        return;
    sql_migrate(sql, migrations, format, STORE_FORMAT, APPLICATION_ID);
    sql_execute(sql, "PRAGMA wal_checkpoint(PASSIVE)");
}

// With no locks and no shared index, SQLite reads a log without touching it. It would create one
// that is missing, unless the file is called immutable.
static void connect_to_read(Sql *sql, const char *path)
{
    Buffer uri = {0}, log = {0};
    struct stat status;
    buffer_printf(&log, "%s-wal", path);
    buffer_add(&uri, "file:");
    for (const char *at = path; *at; at++)
        buffer_printf(&uri, "%%%02X", (unsigned char)*at);
    if (stat(log.data, &status) == 0 ? !status.st_size : errno == ENOENT)
        buffer_add(&uri, "?immutable=1");
    sql_note(sql, sqlite3_open_v2(uri.data, &sql->db, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI,
                                  "unix-none"));
    buffer_free(&uri);
    buffer_free(&log);
}

StoreResult file_open(Sql *sql, const char *path, OpenMode mode, Error *error)
{
    *sql = (Sql){0};
    StoreResult result = peek_at_header(path, mode, error);
    if (result != STORE_OK)
        return result;
    if (mode == OPEN_TO_READ)
        connect_to_read(sql, path);
    else
        sql_note(sql, sqlite3_open_v2(path, &sql->db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX,
                                      NULL));
    sqlite3_busy_timeout(sql->db, 50);
    if (mode != OPEN_SHARED)
        sql_execute(sql, "PRAGMA locking_mode = EXCLUSIVE");
    int64_t format = sql_query(sql, "PRAGMA user_version");
    result = judge_header((uint64_t)sql_query(sql, "PRAGMA application_id"), (uint64_t)format, path,
                          error);
    if (result != STORE_OK && !sql->failure)
        return result;
    sql_execute(sql, "PRAGMA cache_size = -256; PRAGMA temp_store = MEMORY");
    if (mode == OPEN_TO_READ)
        return file_check(sql, error);
    // A lone message rewrites two or three pages, so they are small.
    sql_execute(sql,
                "PRAGMA page_size = 1024; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                "PRAGMA wal_autocheckpoint = 0; PRAGMA secure_delete = OFF");
    migrate(sql, format);
    return file_check(sql, error);
}

void file_close(Sql *sql, bool tidy)
{
    if (!tidy && sql->db)
        sqlite3_db_config(sql->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    sqlite3_close(sql->db);
    sql->db = NULL;
}
