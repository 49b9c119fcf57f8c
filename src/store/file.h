// The store's SQLite file: its format, and the ways to open it.
#pragma once

#include "store/sql.h"

// Raise it with any change that an older release could not read, and add a migration.
enum { STORE_FORMAT = 1, STORE_PAGE_SIZE = 1024 };

typedef enum {
    STORE_OK,
    STORE_FAILING, // the disk is full, read-only or failing; it may recover
    STORE_SUSPECT, // it looks damaged, as a read that fails can make it look
    STORE_REFUSED, // from a newer release, or not ours to open
} StoreResult;

typedef enum {
    OPEN_SHARED,
    OPEN_ALONE,   // needs no room for the shared index
    OPEN_TO_READ, // changes and creates nothing; only for a store that nobody is writing
} OpenMode;

// Whatever the result, `sql` is then to be closed.
StoreResult file_open(Sql *sql, const char *path, OpenMode mode, Error *error);
// Unless it is `tidy`, the log stays as it is.
void file_close(Sql *sql, bool tidy);
// Takes the connection's failure, if it has one.
StoreResult file_check(Sql *sql, Error *error);
