// What is done about a store that looks damaged.
#pragma once

#include "base/buffer.h"
#include "store/database.h"

// True only if every byte can be read from the disk, and SQLite still finds it wrong.
bool rescue_proves_damage(const char *path);
// False only if it is certain that the store was never given its tables.
bool rescue_finds_tables(const char *path);
// Renames its files, so that a new one can begin. `kept` receives the new name.
bool rescue_set_aside(const char *path, Buffer *kept, Error *error);
// Whatever can be read of its totals and counts.
void rescue_contents(const char *path, StoreContents *contents);
// Copies the messages that can be read, from both ends. Returns how many ids lie between them.
uint64_t rescue_messages(const char *path, Database *to);

// Two parts of a proof of damage, for any SQLite file. `opened` is how opening it went.
bool rescue_reads_whole(const char *path, const char *suffix);
bool rescue_check_fails(Sql *sql, StoreResult opened);
