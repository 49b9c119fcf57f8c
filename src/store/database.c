#include "store/database.h"

#include <errno.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/bytes.h"
#include "store/syncer.h"

enum {
    APPLICATION_ID = 0x46504F42, // "FPOB"
    PAGE_SIZE = 1024,            // a lone message rewrites two or three pages
    LONGEST_LOG = 4 << 20,
    WORTH_SHRINKING = 8 << 20,
};

// migrations[n] takes a store from format n to n + 1. A released one never changes.
static const char *const migrations[STORE_FORMAT] = {
    "CREATE TABLE outbox (id INTEGER PRIMARY KEY, kind INTEGER NOT NULL, topic TEXT NOT NULL, "
    "payload TEXT NOT NULL);"
    "CREATE TABLE device (name TEXT PRIMARY KEY, memo TEXT NOT NULL) WITHOUT ROWID;"
    "CREATE TABLE dropped (states INTEGER NOT NULL, events INTEGER NOT NULL);"
    "INSERT INTO dropped VALUES (0, 0);",
};

typedef enum {
    BEGIN,
    COMMIT,
    INSERT,
    LOAD,
    DELETE,
    SAVE_MEMO,
    OLDEST,
    DROP,
    SAVE_DROPPED,
    PAGES,
    FREE_PAGES,
    STATEMENTS
} Statement;

static const char *const statement_texts[STATEMENTS] = {
    [BEGIN] = "BEGIN",
    [COMMIT] = "COMMIT",
    [INSERT] = "INSERT OR REPLACE INTO outbox VALUES (?, ?, ?, ?)",
    [LOAD] = "SELECT id, kind, topic, payload FROM outbox WHERE id > ? ORDER BY id",
    [DELETE] = "DELETE FROM outbox WHERE id <= ?",
    [SAVE_MEMO] =
        "INSERT INTO device VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET memo = excluded.memo",
    [OLDEST] = ("SELECT max(id) FROM "
                "(SELECT id FROM outbox WHERE id > ?1 AND kind <= ?2 ORDER BY id LIMIT 8)"),
    [DROP] = "DELETE FROM outbox WHERE id > ?1 AND kind <= ?2 AND id <= ?3",
    [SAVE_DROPPED] = "UPDATE dropped SET states = ?, events = ?",
    [PAGES] = "PRAGMA page_count",
    [FREE_PAGES] = "PRAGMA freelist_count",
};

struct Database {
    sqlite3 *db;
    sqlite3_stmt *statements[STATEMENTS];
    Syncer *syncer;
    int failure; // SQLite's code
    char cause[160];
    int64_t log_limit, page_limit;
    int64_t no_state_through, no_state_through_committed; // saves searching past old events again
};

static bool note(Database *database, int code)
{
    bool good = code == SQLITE_OK || code == SQLITE_ROW || code == SQLITE_DONE;
    if (!good && !database->failure) {
        int system = code == SQLITE_IOERR || code == SQLITE_CANTOPEN
                         ? sqlite3_system_errno(database->db)
                         : 0;
        database->failure = code;
        snprintf(database->cause, sizeof database->cause, "%s%s%s", sqlite3_errstr(code),
                 system ? ": " : "", system ? strerror(system) : "");
    }
    return good;
}

static void execute(Database *database, const char *sql)
{
    if (!database->failure)
        note(database, sqlite3_exec(database->db, sql, NULL, NULL, NULL));
}

static bool next_row(Database *database, sqlite3_stmt *statement)
{
    int code = database->failure ? SQLITE_DONE : sqlite3_step(statement);
    note(database, code);
    return code == SQLITE_ROW;
}

static sqlite3_stmt *with_numbers(Database *database, Statement which, int64_t a, int64_t b,
                                  int64_t c)
{
    sqlite3_stmt *statement = database->statements[which];
    const int64_t numbers[] = {a, b, c};
    for (int i = 0; i < 3 && i < sqlite3_bind_parameter_count(statement); i++)
        sqlite3_bind_int64(statement, i + 1, numbers[i]);
    return statement;
}

// Returns the first column of the first row, or 0.
static int64_t run(Database *database, sqlite3_stmt *statement)
{
    int64_t number = next_row(database, statement) ? sqlite3_column_int64(statement, 0) : 0;
    sqlite3_reset(statement);
    return number;
}

static sqlite3_stmt *prepare(Database *database, const char *sql)
{
    sqlite3_stmt *statement = NULL;
    if (!database->failure)
        note(database, sqlite3_prepare_v2(database->db, sql, -1, &statement, NULL));
    return statement;
}

static int64_t query(Database *database, const char *sql)
{
    sqlite3_stmt *statement = prepare(database, sql);
    int64_t number = run(database, statement);
    sqlite3_finalize(statement);
    return number;
}

static const char *column_text(sqlite3_stmt *statement, int column)
{
    const unsigned char *text = sqlite3_column_text(statement, column);
    return text ? (const char *)text : "";
}

StoreResult database_check(Database *database, Error *error)
{
    int code = database->failure;
    database->failure = 0;
    if (!code)
        return STORE_OK;
    error_set(error, ERROR_FAILED, "%s", database->cause);
    return code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR
               ? STORE_DAMAGED
               : STORE_UNWRITABLE;
}

static int on_commit(void *context, sqlite3 *db, const char *name, int pages)
{
    Database *database = context;
    int64_t bytes = (int64_t)pages * PAGE_SIZE;
    syncer_note_commit(database->syncer, bytes >= database->log_limit / 2);
    if (bytes >= database->log_limit) // the syncer never found a pause between commits
        sqlite3_wal_checkpoint_v2(db, name, SQLITE_CHECKPOINT_PASSIVE, NULL, NULL);
    return SQLITE_OK;
}

void database_set_max_size(Database *database, uint64_t max_size)
{
    char sql[64];
    int64_t size = (int64_t)max_size;
    database->log_limit = MIN(size / 8, LONGEST_LOG);
    // Leaves room for the log, its index, the commit that goes over, and database_trim's loan.
    database->page_limit = MAX(size - 3 * database->log_limit - 32768, size / 3) / PAGE_SIZE;
    snprintf(sql, sizeof sql, "PRAGMA journal_size_limit = %lld", (long long)database->log_limit);
    execute(database, sql);
}

static StoreResult judge_header(uint64_t application, uint64_t format, const char *path,
                                Error *error)
{
    if (application != APPLICATION_ID && (application || format)) {
        error_set(error, ERROR_FAILED, "it is not a fieldpost store");
        return STORE_DAMAGED;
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
static StoreResult peek_at_header(const char *path, Error *error)
{
    uint8_t header[72] = {0};
    int fd = open(path, O_RDWR | O_CLOEXEC);
    if (fd < 0 && errno == EACCES) {
        error_set(error, ERROR_FAILED, "cannot open %s: %s; does it belong to another user?", path,
                  strerror(errno));
        return STORE_REFUSED;
    }
    ssize_t size = fd < 0 ? 0 : read(fd, header, sizeof header);
    if (fd >= 0)
        close(fd);
    if (size > 0 && memcmp(header, "SQLite format 3", 16) != 0) {
        error_set(error, ERROR_FAILED, "it is not a database");
        return STORE_DAMAGED;
    }
    return judge_header(get_be(header + 68, 4), get_be(header + 60, 4), path, error);
}

static void migrate(Database *database, int64_t format)
{
    char stamp[96];
    if (format == STORE_FORMAT)
        return;
    execute(database, "BEGIN");
    for (; format < STORE_FORMAT; format++)
        execute(database, migrations[format]);
    snprintf(stamp, sizeof stamp, "PRAGMA application_id = %d; PRAGMA user_version = %d",
             APPLICATION_ID, STORE_FORMAT);
    execute(database, stamp);
    execute(database, "COMMIT; PRAGMA wal_checkpoint(TRUNCATE)");
}

static void read_contents(Database *database, StoreContents *contents)
{
    sqlite3_stmt *rows = prepare(database, "SELECT name, memo FROM device");
    while (next_row(database, rows))
        if (!table_get(&contents->memos, column_text(rows, 0)))
            table_put(&contents->memos, column_text(rows, 0), xstrdup(column_text(rows, 1)));
    sqlite3_finalize(rows);
    contents->dropped.states = (uint64_t)query(database, "SELECT states FROM dropped");
    contents->dropped.events = (uint64_t)query(database, "SELECT events FROM dropped");
    contents->last_id = query(database, "SELECT max(id) FROM outbox");
    contents->waiting = (uint64_t)query(database, "SELECT count(*) FROM outbox");
}

static StoreResult attach(Database *database, const char *path, bool alone, StoreContents *contents,
                          Error *error)
{
    note(database,
         sqlite3_open_v2(path, &database->db,
                         SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX, NULL));
    sqlite3_busy_timeout(database->db, 50);
    if (alone)
        execute(database, "PRAGMA locking_mode = EXCLUSIVE");
    int64_t format = query(database, "PRAGMA user_version");
    StoreResult result = judge_header((uint64_t)query(database, "PRAGMA application_id"),
                                      (uint64_t)format, path, error);
    if (result != STORE_OK && !database->failure)
        return result;
    execute(database,
            "PRAGMA page_size = 1024; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
            "PRAGMA cache_size = -256; PRAGMA secure_delete = OFF; PRAGMA temp_store = MEMORY");
    migrate(database, format);
    read_contents(database, contents);
    for (size_t i = 0; i < STATEMENTS; i++)
        database->statements[i] = prepare(database, statement_texts[i]);
    return database_check(database, error);
}

StoreResult database_open(const char *path, uint64_t max_size, Database **opened,
                          StoreContents *contents, Error *error)
{
    StoreResult result = peek_at_header(path, error);
    *opened = NULL;
    // A full disk has no room for the shared index, which a lone connection can do without.
    for (int alone = 0; result == (alone ? STORE_UNWRITABLE : STORE_OK) && alone <= 1; alone++) {
        Database *database = xcalloc(1, sizeof *database);
        result = attach(database, path, alone, contents, error);
        if (result == STORE_OK) {
            database->syncer = syncer_start(path);
            sqlite3_wal_hook(database->db, on_commit, database);
            database_set_max_size(database, max_size);
            *opened = database;
            break;
        }
        database_close(database, true);
    }
    return result;
}

void database_close(Database *database, bool damaged)
{
    if (!database)
        return;
    if (database->syncer)
        syncer_stop(database->syncer);
    for (size_t i = 0; i < STATEMENTS; i++)
        sqlite3_finalize(database->statements[i]);
    if (damaged && database->db)
        sqlite3_db_config(database->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    sqlite3_close(database->db);
    free(database);
}

bool database_load(Database *database, int64_t id, size_t bytes, MessageList *list)
{
    sqlite3_stmt *rows = with_numbers(database, LOAD, id, 0, 0);
    bool more;
    while ((more = next_row(database, rows)) && list->bytes < bytes) {
        const char *payload = column_text(rows, 3);
        MessageKind kind =
            (MessageKind)MIN((unsigned)sqlite3_column_int(rows, 1), MESSAGE_RETAINED);
        Message *message = message_new(kind, column_text(rows, 2), payload, strlen(payload));
        message->id = sqlite3_column_int64(rows, 0);
        message->stored = true;
        list_push(list, message);
    }
    sqlite3_reset(rows);
    return more || database->failure;
}

void database_begin(Database *database)
{
    run(database, database->statements[BEGIN]);
}

void database_insert(Database *database, const Message *message)
{
    sqlite3_stmt *statement = with_numbers(database, INSERT, message->id, message->kind, 0);
    sqlite3_bind_text(statement, 3, message->topic, -1, SQLITE_STATIC);
    sqlite3_bind_text(statement, 4, message->payload, (int)message->size, SQLITE_STATIC);
    run(database, statement);
}

void database_save_memo(Database *database, const char *device, const char *memo)
{
    sqlite3_stmt *statement = database->statements[SAVE_MEMO];
    sqlite3_bind_text(statement, 1, device, -1, SQLITE_STATIC);
    sqlite3_bind_text(statement, 2, memo, -1, SQLITE_STATIC);
    run(database, statement);
}

void database_delete_through(Database *database, int64_t id)
{
    run(database, with_numbers(database, DELETE, id, 0, 0));
}

static int64_t free_pages(Database *database)
{
    return run(database, database->statements[FREE_PAGES]);
}

// Drops a few of the oldest messages after `id` whose kind is at most `kind`. Returns the last
// one's id.
static int64_t drop_oldest(Database *database, int64_t id, MessageKind kind, uint64_t *count)
{
    int64_t last = run(database, with_numbers(database, OLDEST, id, kind, 0));
    run(database, with_numbers(database, DROP, id, kind, last));
    *count += database->failure ? 0 : (uint64_t)sqlite3_changes(database->db);
    return last;
}

int64_t database_trim(Database *database, int64_t id, Dropped *dropped)
{
    // A backlog that has begun to drain is about to make room, and may borrow a little.
    int64_t latest = 0, limit = database->page_limit + (id ? database->log_limit / PAGE_SIZE : 0);
    while (run(database, database->statements[PAGES]) - free_pages(database) > limit) {
        int64_t last = drop_oldest(database, MAX(id, database->no_state_through), MESSAGE_STATE,
                                   &dropped->states);
        // States before `id` are on their way out, and may come back.
        if (id <= database->no_state_through || id == 0)
            database->no_state_through =
                last ? last : query(database, "SELECT max(id) FROM outbox");
        last = last ? last : drop_oldest(database, id, MESSAGE_RETAINED, &dropped->events);
        if (!last)
            break;
        latest = MAX(latest, last);
    }
    return latest;
}

void database_save_dropped(Database *database, Dropped dropped)
{
    run(database,
        with_numbers(database, SAVE_DROPPED, (int64_t)dropped.states, (int64_t)dropped.events, 0));
}

StoreResult database_commit(Database *database, Error *error)
{
    run(database, database->statements[COMMIT]);
    if (database->failure) {
        sqlite3_exec(database->db, "ROLLBACK", NULL, NULL, NULL);
        // An emptied log is written over in place, which needs no new space.
        if (database->failure != SQLITE_CORRUPT)
            sqlite3_wal_checkpoint_v2(database->db, NULL, SQLITE_CHECKPOINT_PASSIVE, NULL, NULL);
        database->no_state_through = database->no_state_through_committed;
    }
    database->no_state_through_committed = database->no_state_through;
    return database_check(database, error);
}

void database_shrink(Database *database)
{
    if (free_pages(database) * PAGE_SIZE > MIN(WORTH_SHRINKING, database->page_limit * PAGE_SIZE))
        sqlite3_exec(database->db, "VACUUM", NULL, NULL, NULL);
}
