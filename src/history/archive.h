// The history's SQLite file: its format, opening it, and what is done when it is damaged.
// It is opened for one job at a time, so it takes no memory in between.
#pragma once

#include "store/file.h"

// Raise it with any change that an older release could not read, and add a migration.
enum { HISTORY_FORMAT = 1, HISTORY_PAGE_SIZE = 4096 };

// Within a state directory. The result is allocated.
char *archive_path(const char *directory);
// Whatever the result, `sql` is then to be closed. Unless it is opened `to_write`, a history that
// does not exist yet reads as an empty one.
StoreResult archive_open(Sql *sql, const char *path, bool to_write, Error *error);
// Commits, or undoes the transaction if any of it has failed.
StoreResult archive_commit(Sql *sql, Error *error);
void archive_close(Sql *sql);
// If the file proves to be damaged, this keeps it under another name and copies what can be read
// into a new one. Returns whether it did.
bool archive_mend(const char *path);
