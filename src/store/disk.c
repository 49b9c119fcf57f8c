#include "store/disk.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "store/directory.h"
#include "store/rescue.h"
#include "store/transaction.h"

#define LONGEST_SUSPICION_PAUSE MINUTE

static void save_rescued(void *database, const char *device, void *memo)
{
    database_save_memo(database, device, memo);
}

static void take_contents(Disk *disk, StoreContents *contents)
{
    if (!disk->remembered) {
        disk->contents.memos = contents->memos;
        disk->contents.dropped = contents->dropped;
        contents->memos = (Table){0};
        list_append(&disk->contents.pages, &contents->pages);
    }
    disk->remembered = true;
}

// The totals go first, and need the least room.
static void refill(Disk *disk, const char *kept, StoreContents *rescued)
{
    Error unused;
    uint64_t before = disk->contents.rows;
    database_set_max_size(disk->database, INT64_MAX / 2);
    database_begin(disk->database, true);
    table_each(&rescued->memos, save_rescued, disk->database);
    database_save_dropped(disk->database, rescued->dropped);
    database_commit(disk->database, true, &unused);
    uint64_t gap = rescue_messages(kept, disk->database), saved = database_count(disk->database);
    uint64_t lost = disk->known ? before - MIN(before, saved) : gap;
    disk->news.lost.events += lost;
    disk->news.lost_through = MAX(disk->news.lost_through, disk->contents.last_id);
    char loss[60] = "how many are lost is not known";
    if (disk->known || gap)
        snprintf(loss, sizeof loss, "%s%" PRIu64 " messages are lost", disk->known ? "" : "about ",
                 lost);
    log_line(LEVEL_ERROR, "the numbers of %zu devices and %" PRIu64 " messages were rescued; %s",
             rescued->memos.count, saved, loss);
}

static StoreResult repair(Disk *disk, Error *error)
{
    Micros now = clock_now();
    if (!disk->may_repair || now < disk->suspect_at) {
        *error = disk->problem.code ? disk->problem : *error;
        return STORE_SUSPECT;
    }
    disk->suspicion_pause =
        now - disk->suspect_at > LONGEST_SUSPICION_PAUSE ? 0 : disk->suspicion_pause;
    disk->suspect_at = now + disk->suspicion_pause;
    disk->suspicion_pause = MIN(2 * disk->suspicion_pause + SECOND, LONGEST_SUSPICION_PAUSE);
    if (!rescue_proves_damage(disk->path)) {
        error_set(error, ERROR_FAILED, "the disk fails to read it");
        return STORE_FAILING;
    }
    Buffer kept = {0};
    StoreContents rescued = {0};
    Error damage = *error;
    StoreResult result = STORE_SUSPECT;
    rescue_contents(disk->path, &rescued);
    if (rescue_set_aside(disk->path, &kept, error)) {
        log_line(LEVEL_ERROR, "the store is damaged (%s); it is kept as %s, and a new one begins",
                 damage.message, kept.data);
        disk->generation++;
        disk->recount = true;
        result = database_open(disk->path, OPEN_SHARED, &disk->database, error);
    }
    if (result == STORE_OK)
        refill(disk, kept.data, &rescued);
    take_contents(disk, &rescued);
    store_contents_release(&rescued);
    buffer_free(&kept);
    return result;
}

static StoreResult take_stock(Disk *disk, Error *error)
{
    StoreContents found = {0};
    if (!disk->known)
        database_read_contents(disk->database, &found);
    else if (disk->recount)
        found.rows = database_count(disk->database);
    StoreResult result = database_check(disk->database, error);
    if (result == STORE_OK && (disk->recount || !disk->known))
        disk->contents.rows = found.rows;
    if (result == STORE_OK && !disk->known) {
        take_contents(disk, &found);
        disk->news.found_through = disk->contents.last_id = found.last_id;
        disk->known = true;
    }
    disk->recount &= result != STORE_OK;
    store_contents_release(&found);
    return result;
}

static StoreResult open_as(Disk *disk, OpenMode mode, Error *error)
{
    StoreResult result = database_open(disk->path, mode, &disk->database, error);
    if (result == STORE_OK)
        result = take_stock(disk, error);
    if (result != STORE_OK)
        database_close(&disk->database, false);
    return result;
}

static bool holds_nothing(const char *path)
{
    struct stat file;
    return stat(path, &file) == 0 ? file.st_size <= STORE_PAGE_SIZE && !rescue_finds_tables(path)
                                  : errno == ENOENT;
}

static StoreResult reopen(Disk *disk, Error *error)
{
    Error ignored;
    database_close(&disk->database, false);
    StoreResult result = open_as(disk, OPEN_SHARED, error);
    if (result == STORE_FAILING)
        result = open_as(disk, OPEN_ALONE, error);
    if (result == STORE_SUSPECT && (result = repair(disk, error)) == STORE_OK)
        result = take_stock(disk, error);
    disk->writable = result == STORE_OK;
    if (disk->writable) {
        // What a crash left in the log may not have been flushed.
        database_checkpoint(disk->database);
        return database_check(disk->database, error);
    }
    database_close(&disk->database, false);
    if (result == STORE_FAILING && !disk->known && holds_nothing(disk->path))
        disk->known = disk->remembered = true;
    else if (result == STORE_FAILING)
        open_as(disk, OPEN_TO_READ, &ignored);
    return result;
}

// After a failure in the middle of a job.
static StoreResult recover(Disk *disk, StoreResult failure, Error *error)
{
    StoreResult result = STORE_OK;
    disk->writable = false;
    if (failure == STORE_SUSPECT) {
        database_close(&disk->database, false);
        result = repair(disk, error);
    }
    return result == STORE_OK ? reopen(disk, error) : result;
}

static DiskReport take_news(Disk *disk, StoreResult result)
{
    DiskReport report = disk->news;
    report.done = result == STORE_OK;
    report.rows = disk->contents.rows;
    disk->news = (DiskReport){0};
    return report;
}

static DiskReport conclude(Disk *disk, StoreResult result, const Error *error)
{
    if (result == STORE_OK)
        log_cleared(&disk->fault, "%s can be written again", disk->path);
    // A failing disk fails in many ways, so only the first is logged.
    else if (!disk->problem.code && disk->may_repair && result != STORE_REFUSED)
        log_fault(&disk->fault,
                  "cannot write to %s: %s; messages wait in memory until it works again",
                  disk->path, error->message);
    disk->problem = result == STORE_OK ? (Error){0} : *error;
    return take_news(disk, result);
}

StoreResult disk_open(Disk *disk, const char *directory, bool may_repair, DiskReport *report)
{
    Buffer path = {0};
    Error error;
    buffer_printf(&path, "%s/" STORE_FILE, directory);
    *disk = (Disk){.path = path.data, .may_repair = may_repair};
    StoreResult result = reopen(disk, &error);
    *report = conclude(disk, result, &error);
    return result;
}

void disk_close(Disk *disk)
{
    database_close(&disk->database, !disk->problem.code);
    store_contents_release(&disk->contents);
    free(disk->path);
    disk->path = NULL;
}

DiskReport disk_try(Disk *disk)
{
    Error error;
    StoreResult result = reopen(disk, &error);
    return result == STORE_OK ? take_news(disk, result) : conclude(disk, result, &error);
}

DiskReport disk_write(Disk *disk, DiskWrite *write)
{
    Error error, first;
    Transaction transaction = {write, &disk->contents, &disk->news};
    StoreResult result = STORE_FAILING;
    if (disk->writable && !disk->problem.code)
        result = transaction_whole(&transaction, disk->database, &error);
    if (result == STORE_OK)
        return conclude(disk, result, &error);
    // A write that failed may have reached the log all the same.
    disk->recount |= !disk->problem.code;
    if (!disk->problem.code && disk->writable && log_allowed(&disk->mishaps, "the store"))
        log_line(LEVEL_WARNING, "a write to %s failed (%s); trying again", disk->path,
                 error.message);
    result = recover(disk, result, &first);
    if (!disk->writable)
        return conclude(disk, result, &first);
    result = transaction_in_pieces(&transaction, disk->database, &error);
    if (result == STORE_SUSPECT)
        recover(disk, result, &error);
    disk->recount |= result == STORE_OK;
    if (result == STORE_OK)
        result = take_stock(disk, &error);
    return conclude(disk, result, &error);
}

DiskReport disk_read(Disk *disk, DiskRead *read)
{
    Error error;
    StoreResult result = STORE_FAILING;
    for (int attempt = 0; attempt < 2 && result != STORE_OK; attempt++) {
        if (attempt)
            recover(disk, result, &error);
        list_free(&read->messages);
        if (!disk->database)
            continue;
        read->more = database_load(disk->database, read->after, read->bytes, &read->messages);
        result = database_check(disk->database, &error);
    }
    if (result == STORE_OK)
        log_cleared(&disk->read_fault, "%s can be read again", disk->path);
    else
        log_fault(&disk->read_fault, "cannot read the stored messages in %s; they stay there",
                  disk->path);
    return take_news(disk, result);
}
