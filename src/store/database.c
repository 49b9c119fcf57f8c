#include "store/database.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"

enum { LONGEST_LOG = 1 << 20, ROOM_KEPT_BACK = 128 << 10, WORTH_SHRINKING = 1 << 20 };

typedef enum {
    BEGIN,
    COMMIT,
    INSERT,
    LOAD,
    LOAD_BACKWARDS,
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
    [BEGIN] = "BEGIN IMMEDIATE",
    [COMMIT] = "COMMIT",
    [INSERT] = "INSERT OR REPLACE INTO outbox VALUES (?, ?, ?, ?)",
    [LOAD] = "SELECT id, kind, topic, payload FROM outbox WHERE id > ? ORDER BY id",
    [LOAD_BACKWARDS] = "SELECT id, kind, topic, payload FROM outbox WHERE id < ? ORDER BY id DESC",
    [DELETE] = "DELETE FROM outbox WHERE id BETWEEN ? AND ?",
    [SAVE_MEMO] =
        "INSERT INTO device VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET memo = excluded.memo",
    [OLDEST] = ("SELECT max(id) FROM (SELECT id FROM outbox "
                "WHERE id BETWEEN ?1 AND ?2 AND kind <= ?3 ORDER BY id LIMIT 8)"),
    [DROP] = "DELETE FROM outbox WHERE id BETWEEN ?1 AND ?2 AND kind <= ?3",
    [SAVE_DROPPED] =
        "UPDATE dropped SET states = ?1, events = ?2 WHERE states != ?1 OR events != ?2",
    [PAGES] = "PRAGMA page_count",
    [FREE_PAGES] = "PRAGMA freelist_count",
};

struct Database {
    Sql sql;
    sqlite3_stmt *statements[STATEMENTS];
    sqlite3_stmt *add_page, *drop_pages; // once the journal is known to be there
    int fd; // for reserving room; closing it earlier than `sql` would drop SQLite's locks
    bool flushes;
    uint64_t max_size;
    int64_t log_limit, page_limit, log_size;
    int64_t pages_with_room;
    int64_t no_state_through, no_state_through_committed; // saves searching past old events again
};

static int64_t run(Database *database, Statement which, int64_t a, int64_t b, int64_t c)
{
    return sql_run(&database->sql, sql_bind(database->statements[which], a, b, c));
}

static uint64_t changes(Database *database)
{
    return database->sql.failure ? 0 : (uint64_t)sqlite3_changes(database->sql.db);
}

StoreResult database_check(Database *database, Error *error)
{
    return file_check(&database->sql, error);
}

static int on_commit(void *context, sqlite3 *db, const char *name, int pages)
{
    (void)db, (void)name;
    ((Database *)context)->log_size = (int64_t)pages * STORE_PAGE_SIZE;
    return SQLITE_OK;
}

StoreResult database_open(const char *path, OpenMode mode, Database **opened, Error *error)
{
    Database *database = xcalloc(1, sizeof *database);
    StoreResult result = file_open(&database->sql, path, mode, error);
    database->fd = result == STORE_OK && mode != OPEN_TO_READ ? open(path, O_RDWR | O_CLOEXEC) : -1;
    database->flushes = true;
    if (result == STORE_OK) {
        sqlite3_wal_hook(database->sql.db, on_commit, database);
        for (size_t i = 0; i < STATEMENTS; i++)
            database->statements[i] = sql_prepare(&database->sql, statement_texts[i]);
        result = database_check(database, error);
    }
    if (result != STORE_OK)
        database_close(&database, false);
    *opened = database;
    return result;
}

static void forget_journal(Database *database)
{
    sqlite3_finalize(database->add_page);
    sqlite3_finalize(database->drop_pages);
    database->add_page = database->drop_pages = NULL;
}

void database_close(Database **closing, bool tidy)
{
    Database *database = *closing;
    if (!database)
        return;
    for (size_t i = 0; i < STATEMENTS; i++)
        sqlite3_finalize(database->statements[i]);
    forget_journal(database);
    file_close(&database->sql, tidy);
    if (database->fd >= 0)
        close(database->fd);
    free(database);
    *closing = NULL;
}

void database_set_max_size(Database *database, uint64_t max_size)
{
    char text[64];
    int64_t size = (int64_t)max_size;
    if (max_size == database->max_size)
        return;
    database->max_size = max_size;
    database->log_limit = MIN(size / 8, LONGEST_LOG);
    // Leaves room for the log, its index, the commit that goes over, and database_trim's loan.
    database->page_limit = MAX(size - 3 * database->log_limit - 32768, size / 3) / STORE_PAGE_SIZE;
    // A little more than the log's usual size, so that it is written over and not grown each time.
    snprintf(text, sizeof text, "PRAGMA journal_size_limit = %lld",
             (long long)database->log_limit * 5 / 4);
    sql_execute(&database->sql, text);
}

uint64_t database_count(Database *database)
{
    return (uint64_t)sql_query(&database->sql, "SELECT count(*) FROM outbox");
}

static void read_pages(Sql *sql, MessageList *pages)
{
    if (!sql_query(sql, "SELECT count(*) FROM sqlite_master WHERE name = 'journal'"))
        return;
    sqlite3_stmt *rows = sql_prepare(sql, "SELECT id, page FROM journal ORDER BY id");
    while (sql_next_row(sql, rows)) {
        const char *page = sql_text(rows, 1);
        list_push(pages, message_new(MESSAGE_PAGE, "", page, strlen(page)));
        pages->last->id = sqlite3_column_int64(rows, 0);
    }
    sqlite3_finalize(rows);
}

void store_contents_release(StoreContents *contents)
{
    table_free(&contents->memos, free);
    list_free(&contents->pages);
}

void database_read_contents(Database *database, StoreContents *contents)
{
    Sql *sql = &database->sql;
    sqlite3_stmt *rows = sql_prepare(sql, "SELECT name, memo FROM device");
    while (sql_next_row(sql, rows))
        if (!table_get(&contents->memos, sql_text(rows, 0)))
            table_put(&contents->memos, sql_text(rows, 0), xstrdup(sql_text(rows, 1)));
    sqlite3_finalize(rows);
    contents->dropped.states = (uint64_t)sql_query(sql, "SELECT states FROM dropped");
    contents->dropped.events = (uint64_t)sql_query(sql, "SELECT events FROM dropped");
    contents->last_id = sql_query(sql, "SELECT max(id) FROM outbox");
    contents->rows = database_count(database);
    read_pages(sql, &contents->pages);
}

static bool load(Database *database, Statement which, int64_t id, size_t bytes, MessageList *list)
{
    sqlite3_stmt *rows = sql_bind(database->statements[which], id, 0, 0);
    bool more;
    while ((more = sql_next_row(&database->sql, rows)) && list->bytes < bytes) {
        const char *topic = sql_text(rows, 2), *payload = sql_text(rows, 3);
        MessageKind kind =
            (MessageKind)MIN((unsigned)sqlite3_column_int(rows, 1), MESSAGE_RETAINED);
        int64_t next = sqlite3_column_int64(rows, 0);
        // SQLite has no checksums, so damage can look like a row.
        if (!*topic || !utf8_valid(topic, strlen(topic)) || !utf8_valid(payload, strlen(payload)) ||
            next <= 0 || (which == LOAD ? next <= id : next >= id)) {
            sql_note(&database->sql, SQLITE_CORRUPT);
            break;
        }
        list_push(list, message_new(kind, topic, payload, strlen(payload)));
        id = list->last->id = next;
    }
    sqlite3_reset(rows);
    return more && !database->sql.failure;
}

bool database_load(Database *database, int64_t id, size_t bytes, MessageList *list)
{
    return load(database, LOAD, id, bytes, list);
}

bool database_load_backwards(Database *database, int64_t id, size_t bytes, MessageList *list)
{
    return load(database, LOAD_BACKWARDS, id, bytes, list);
}

// A file system that cannot reserve room is trusted to have it.
static bool reserve_room(const Database *database, int64_t pages, int64_t spare)
{
    return fallocate(database->fd, FALLOC_FL_KEEP_SIZE, 0,
                     (off_t)(pages * STORE_PAGE_SIZE + spare)) == 0 ||
           (errno != ENOSPC && errno != EDQUOT);
}

void database_checkpoint(Database *database)
{
    int frames = 0, copied = 0;
    if (database->sql.failure)
        return;
    sql_note(&database->sql,
             sqlite3_wal_checkpoint_v2(database->sql.db, NULL, SQLITE_CHECKPOINT_PASSIVE, &frames,
                                       &copied));
    if (!database->sql.failure && frames == copied) // someone else's long read can hold it back
        database->log_size = 0;
    // It has cut the file to its size, and the room that was kept back with it.
    database->pages_with_room = run(database, PAGES, 0, 0, 0);
    reserve_room(database, database->pages_with_room, ROOM_KEPT_BACK);
}

void database_begin(Database *database, bool flush)
{
    // Here, a failure to empty the log also stops it from growing.
    if (database->log_size >= database->log_limit)
        database_checkpoint(database);
    if (flush != database->flushes)
        sql_execute(&database->sql,
                    flush ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = NORMAL");
    database->flushes = database->sql.failure ? database->flushes : flush;
    run(database, BEGIN, 0, 0, 0);
}

void database_insert(Database *database, const Message *message)
{
    sqlite3_stmt *statement = sql_bind(database->statements[INSERT], message->id, message->kind, 0);
    sqlite3_bind_text(statement, 3, message->topic, -1, SQLITE_STATIC);
    sqlite3_bind_text(statement, 4, message->payload, (int)message->size, SQLITE_STATIC);
    sql_run(&database->sql, statement);
}

void database_save_memo(Database *database, const char *device, const char *memo)
{
    sqlite3_stmt *statement = database->statements[SAVE_MEMO];
    sqlite3_bind_text(statement, 1, device, -1, SQLITE_STATIC);
    sqlite3_bind_text(statement, 2, memo, -1, SQLITE_STATIC);
    sql_run(&database->sql, statement);
}

// The table is made on first use and is no new format: an older release does not mind it.
void database_save_pages(Database *database, const PagesWrite *pages)
{
    Sql *sql = &database->sql;
    if (!pages->fresh.first)
        return;
    if (!database->add_page) {
        sql_execute(sql, "CREATE TABLE IF NOT EXISTS journal "
                         "(id INTEGER PRIMARY KEY, page TEXT NOT NULL)");
        database->add_page = sql_prepare(sql, "INSERT OR REPLACE INTO journal VALUES (?, ?)");
        database->drop_pages = sql_prepare(sql, "DELETE FROM journal WHERE id < ?");
    }
    sql_run(sql, sql_bind(database->drop_pages, pages->kept_from, 0, 0));
    for (const Message *page = pages->fresh.first; page && !sql->failure; page = page->next) {
        sql_bind(database->add_page, page->id, 0, 0);
        sqlite3_bind_text(database->add_page, 2, page->payload, (int)page->size, SQLITE_STATIC);
        sql_run(sql, database->add_page);
    }
}

uint64_t database_delete(Database *database, IdRange range)
{
    run(database, DELETE, range.first, range.last, 0);
    return changes(database);
}

static int64_t used_pages(Database *database)
{
    return run(database, PAGES, 0, 0, 0) - run(database, FREE_PAGES, 0, 0, 0);
}

// Drops a few of the oldest messages in the range whose kind is at most `kind`. Returns the last
// one's id, or 0.
static int64_t drop_within(Database *database, IdRange range, MessageKind kind, uint64_t *count)
{
    int64_t last = run(database, OLDEST, range.first, range.last, kind);
    run(database, DROP, range.first, last, kind);
    *count += changes(database);
    return last;
}

static int64_t drop_oldest(Database *database, int64_t after, IdRange spared, MessageKind kind,
                           uint64_t *count)
{
    int64_t last = drop_within(database, (IdRange){after + 1, spared.first - 1}, kind, count);
    if (last || spared.last < spared.first)
        return last;
    return drop_within(database, (IdRange){MAX(after, spared.last) + 1, INT64_MAX}, kind, count);
}

int64_t database_trim(Database *database, IdRange spared, Dropped *dropped)
{
    bool draining = spared.first <= spared.last;
    // A backlog that has begun to drain is about to make room, and may borrow a little.
    int64_t latest = 0,
            limit = database->page_limit + draining * database->log_limit / STORE_PAGE_SIZE;
    spared.first = draining ? spared.first : INT64_MAX;
    while (run(database, PAGES, 0, 0, 0) > limit && used_pages(database) > limit) {
        int64_t last = drop_oldest(database, database->no_state_through, spared, MESSAGE_STATE,
                                   &dropped->states);
        int64_t searched = last ? last : sql_query(&database->sql, "SELECT max(id) FROM outbox");
        database->no_state_through =
            MAX(database->no_state_through, MIN(searched, spared.first - 1));
        last = last ? last : drop_oldest(database, 0, spared, MESSAGE_RETAINED, &dropped->events);
        if (!last)
            break;
        latest = MAX(latest, last);
    }
    return latest;
}

void database_save_dropped(Database *database, Dropped dropped)
{
    run(database, SAVE_DROPPED, (int64_t)dropped.states, (int64_t)dropped.events, 0);
}

StoreResult database_commit(Database *database, bool desperate, Error *error)
{
    Sql *sql = &database->sql;
    int64_t pages = run(database, PAGES, 0, 0, 0);
    if (pages > database->pages_with_room &&
        !reserve_room(database, pages, desperate ? 0 : ROOM_KEPT_BACK))
        sql_note(sql, SQLITE_FULL);
    run(database, COMMIT, 0, 0, 0);
    if (sql->failure) {
        sqlite3_exec(sql->db, "ROLLBACK", NULL, NULL, NULL);
        database->no_state_through = database->no_state_through_committed;
        forget_journal(database);
    } else {
        database->pages_with_room = MAX(database->pages_with_room, pages);
    }
    database->no_state_through_committed = database->no_state_through;
    return database_check(database, error);
}

void database_shrink(Database *database)
{
    Error unused;
    int64_t spare = run(database, FREE_PAGES, 0, 0, 0);
    if (spare >= MIN(WORTH_SHRINKING / STORE_PAGE_SIZE, database->page_limit) &&
        used_pages(database) < spare / 4) {
        sql_execute(&database->sql, "VACUUM");
        database_checkpoint(database);
    }
    database_check(database, &unused); // it can wait for another day
}
