#include "store/rescue.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"

enum { SLICE_BYTES = 256 << 10 };

bool rescue_reads_whole(const char *path, const char *suffix)
{
    char chunk[16384];
    Buffer name = {0};
    buffer_printf(&name, "%s%s", path, suffix);
    int fd = open(name.data, O_RDONLY | O_CLOEXEC);
    ssize_t size = fd >= 0 ? 1 : errno == ENOENT ? 0 : -1;
    while (size > 0)
        size = read(fd, chunk, sizeof chunk);
    if (fd >= 0)
        close(fd);
    buffer_free(&name);
    return size == 0;
}

// SQLite calls a page that the disk would not give "malformed", too.
bool rescue_check_fails(Sql *sql, StoreResult opened)
{
    int system = 0;
    bool fails = opened == STORE_SUSPECT ||
                 (opened == STORE_OK &&
                  (sql_query(sql, "SELECT quick_check != 'ok' FROM pragma_quick_check(1)") ||
                   file_check(sql, &(Error){0}) == STORE_SUSPECT));
    if (sql->db)
        sqlite3_file_control(sql->db, "main", SQLITE_FCNTL_LAST_ERRNO, &system);
    return fails && !system;
}

static bool fails_check(const char *path)
{
    Sql sql;
    bool fails = rescue_check_fails(&sql, file_open(&sql, path, OPEN_TO_READ, &(Error){0}));
    file_close(&sql, false);
    return fails;
}

static bool fails_reading(const char *path)
{
    Database *database;
    Error error;
    int64_t id = 0;
    StoreResult result = database_open(path, OPEN_TO_READ, &database, &error);
    for (bool more = result == STORE_OK; more;) {
        MessageList slice = {0};
        more = database_load(database, id, SLICE_BYTES, &slice);
        id = slice.last ? slice.last->id : id;
        list_free(&slice);
        result = database_check(database, &error);
    }
    database_close(&database, false);
    return result == STORE_SUSPECT;
}

bool rescue_proves_damage(const char *path)
{
    for (int round = 0; round < 2;
         round++) // a fault that passes will not come twice at the same place
        if (!rescue_reads_whole(path, "") || !rescue_reads_whole(path, "-wal") ||
            !(fails_check(path) || fails_reading(path)))
            return false;
    return true;
}

bool rescue_finds_tables(const char *path)
{
    Sql sql;
    Error error;
    bool empty = file_open(&sql, path, OPEN_TO_READ, &error) == STORE_OK &&
                 !sql_query(&sql, "PRAGMA user_version") && !sql.failure;
    file_close(&sql, false);
    return !empty;
}

static int move(const char *from, const char *to, const char *suffix)
{
    Buffer source = {0}, target = {0};
    buffer_printf(&source, "%s%s", from, suffix);
    buffer_printf(&target, "%s%s", to, suffix);
    int cause = rename(source.data, target.data) == 0 || (*suffix && errno == ENOENT) ? 0 : errno;
    buffer_free(&source);
    buffer_free(&target);
    return cause;
}

bool rescue_set_aside(const char *path, Buffer *kept, Error *error)
{
    char stamp[TIMESTAMP_SIZE];
    clock_format(clock_moment().wall, stamp);
    buffer_printf(kept, "%s.damaged-%s", path, stamp);
    int cause = move(path, kept->data, "");
    if (!cause && (cause = move(path, kept->data, "-wal"))) // a file and its log stay together
        move(kept->data, path, "");
    if (cause)
        return FAIL(error, "it is damaged, and cannot be renamed: %s", strerror(cause));
    move(path, kept->data, "-shm");
    return true;
}

void rescue_contents(const char *path, StoreContents *contents)
{
    Database *database;
    Error error;
    if (database_open(path, OPEN_TO_READ, &database, &error) == STORE_OK)
        database_read_contents(database, contents);
    database_close(&database, false);
}

// Copies from `id` on, until it fails or comes to `end`. Returns the last id that it copied.
static int64_t copy_run(Database *from, Database *to, int64_t id, int64_t end)
{
    Error error;
    bool forwards = id < end;
    for (bool more = true; more;) {
        MessageList slice = {0};
        int64_t reached = id;
        more = (forwards ? database_load : database_load_backwards)(from, id, SLICE_BYTES, &slice);
        database_begin(to, true);
        for (const Message *message = slice.first; message; message = message->next) {
            more &= forwards || message->id > end;
            if (forwards || message->id > end) {
                database_insert(to, message);
                reached = message->id;
            }
        }
        list_free(&slice);
        if (database_commit(to, false, &error) != STORE_OK)
            break;
        id = reached;
    }
    database_check(from, &error);
    return id;
}

uint64_t rescue_messages(const char *path, Database *to)
{
    Database *from;
    Error error;
    if (database_open(path, OPEN_TO_READ, &from, &error) != STORE_OK)
        return 0;
    int64_t head = copy_run(from, to, 0, INT64_MAX), tail = copy_run(from, to, INT64_MAX, head);
    database_close(&from, false);
    return head && tail != INT64_MAX ? (uint64_t)(tail - head - 1) : 0;
}
