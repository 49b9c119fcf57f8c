// The tables of an open store. One thread at a time uses it.
// After a failure every call does nothing until database_commit or database_check reports it.
//
// The file always has room on the disk for all that is in its log. So the log can be emptied and
// used again on a disk that is full, and deleting needs no new space.
#pragma once

#include "base/message.h"
#include "base/table.h"
#include "delivery/id_set.h"
#include "delivery/pages.h"
#include "store/file.h"

typedef struct Database Database;

typedef struct {
    Table memos;       // device name to allocated text
    MessageList pages; // of the journal
    int64_t last_id;
    uint64_t rows;
    Dropped dropped;
} StoreContents;

void store_contents_release(StoreContents *contents);

StoreResult database_open(const char *path, OpenMode mode, Database **opened, Error *error);
// Does nothing for NULL. Unless it is `tidy`, the files stay exactly as they are.
void database_close(Database **closing, bool tidy);
StoreResult database_check(Database *database, Error *error);
void database_set_max_size(Database *database, uint64_t max_size);

// Fills in whatever can be read, also from a damaged store.
void database_read_contents(Database *database, StoreContents *contents);
uint64_t database_count(Database *database);
// Adds messages after `id` to the list, until it holds `bytes`. Returns whether more remain.
bool database_load(Database *database, int64_t id, size_t bytes, MessageList *list);
// The same, backwards from before `id`.
bool database_load_backwards(Database *database, int64_t id, size_t bytes, MessageList *list);

// Without `flush`, a power cut may undo the transaction.
void database_begin(Database *database, bool flush);
void database_insert(Database *database, const Message *message);
void database_save_memo(Database *database, const char *device, const char *memo);
void database_save_pages(Database *database, const PagesWrite *pages);
// Returns how many there were.
uint64_t database_delete(Database *database, IdRange range);
// Keeps to the size limit: the oldest states go first. Returns the highest id that went, or 0.
int64_t database_trim(Database *database, IdRange spared, Dropped *dropped);
void database_save_dropped(Database *database, Dropped dropped);
// A little room is kept back, which only a commit that is `desperate` may use.
StoreResult database_commit(Database *database, bool desperate, Error *error);

// Copies the log into the file, and flushes both.
void database_checkpoint(Database *database);
// Gives the space of a drained backlog back to the disk.
void database_shrink(Database *database);
