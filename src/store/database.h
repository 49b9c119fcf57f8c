// The store's SQLite file. One thread at a time uses it.
// After a failure every call does nothing until database_commit or database_check reports it.
#pragma once

#include "base/error.h"
#include "base/message.h"
#include "base/table.h"

// Raise it with any change that an older release could not read, and add a migration.
enum { STORE_FORMAT = 1 };

typedef struct Database Database;

typedef enum {
    STORE_OK,
    STORE_UNWRITABLE, // the disk is full or failing; it may recover
    STORE_DAMAGED,
    STORE_REFUSED, // from a newer release, or not ours to open
} StoreResult;

// What a store holds when it is opened.
typedef struct {
    Table memos; // device name to allocated text
    int64_t last_id;
    uint64_t waiting;
    Dropped dropped;
} StoreContents;

// Fills `contents` with whatever could be read, also from a damaged store.
StoreResult database_open(const char *path, uint64_t max_size, Database **opened,
                          StoreContents *contents, Error *error);
// A damaged one is left exactly as it is.
void database_close(Database *database, bool damaged);
void database_set_max_size(Database *database, uint64_t max_size);

// Adds messages after `id` to the list, until it holds `bytes`. Returns whether more remain.
bool database_load(Database *database, int64_t id, size_t bytes, MessageList *list);
StoreResult database_check(Database *database, Error *error);

void database_begin(Database *database);
void database_insert(Database *database, const Message *message);
void database_save_memo(Database *database, const char *device, const char *memo);
void database_delete_through(Database *database, int64_t id);
// Keeps to the size limit with messages after `id`: the oldest states first. Returns the last one's
// id.
int64_t database_trim(Database *database, int64_t id, Dropped *dropped);
void database_save_dropped(Database *database, Dropped dropped);
StoreResult database_commit(Database *database, Error *error);
// Gives the space of a drained backlog back to the disk.
void database_shrink(Database *database);
