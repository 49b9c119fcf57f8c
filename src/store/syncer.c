#include "store/syncer.h"

#include <fcntl.h>
#include <sqlite3.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/thread.h"

#define SYNC_DELAY (500 * MILLISECOND)

struct Syncer {
    pthread_t thread;
    char *path;
    Monitor monitor; // guards the rest
    Micros sync_at;
    bool wants_checkpoint, stopping;
};

static void flush_log(const char *store_path)
{
    Buffer path = {0};
    buffer_printf(&path, "%s-wal", store_path);
    int fd = open(path.data, O_RDONLY | O_CLOEXEC);
    if (fd >= 0) {
        fdatasync(fd);
        close(fd);
    }
    buffer_free(&path);
}

// A failure is left for the writer, which checkpoints a log that has grown too long and reports it.
static void checkpoint(const char *path, sqlite3 **db)
{
    if (!*db && sqlite3_open_v2(path, db, SQLITE_OPEN_READWRITE, NULL) == SQLITE_OK) {
        sqlite3_db_config(*db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
        sqlite3_exec(*db, "PRAGMA cache_size = -16; PRAGMA synchronous = NORMAL", NULL, NULL, NULL);
    }
    sqlite3_exec(*db, "PRAGMA wal_checkpoint(PASSIVE)", NULL, NULL, NULL);
}

static void *run(void *argument)
{
    Syncer *syncer = argument;
    sqlite3 *db = NULL;
    monitor_enter(&syncer->monitor);
    while (!syncer->stopping) {
        if (!syncer->wants_checkpoint && monitor_wait(&syncer->monitor, syncer->sync_at))
            continue;
        bool wants_checkpoint = syncer->wants_checkpoint;
        syncer->wants_checkpoint = false;
        syncer->sync_at = NEVER;
        monitor_leave(&syncer->monitor);
        flush_log(syncer->path);
        if (wants_checkpoint)
            checkpoint(syncer->path, &db);
        monitor_enter(&syncer->monitor);
    }
    monitor_leave(&syncer->monitor);
    flush_log(syncer->path);
    sqlite3_close(db);
    return NULL;
}

Syncer *syncer_start(const char *store_path)
{
    Syncer *syncer = xcalloc(1, sizeof *syncer);
    syncer->path = xstrdup(store_path);
    syncer->sync_at = NEVER;
    monitor_init(&syncer->monitor);
    thread_start(&syncer->thread, "fieldpost-sync", run, syncer);
    return syncer;
}

void syncer_note_commit(Syncer *syncer, bool wants_checkpoint)
{
    monitor_enter(&syncer->monitor);
    bool news = wants_checkpoint || syncer->sync_at == NEVER;
    syncer->sync_at = MIN(syncer->sync_at, clock_now() + SYNC_DELAY);
    syncer->wants_checkpoint |= wants_checkpoint;
    (news ? monitor_leave_changed : monitor_leave)(&syncer->monitor);
}

void syncer_stop(Syncer *syncer)
{
    monitor_enter(&syncer->monitor);
    syncer->stopping = true;
    monitor_leave_changed(&syncer->monitor);
    pthread_join(syncer->thread, NULL);
    monitor_destroy(&syncer->monitor);
    free(syncer->path);
    free(syncer);
}
