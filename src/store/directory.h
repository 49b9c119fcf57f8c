// The state directory: made on first use, and locked by the one process that uses it.
#pragma once

#include "base/clock.h"
#include "base/error.h"

#define STORE_FILE "outbox.db"

// Returns the descriptor that holds the lock, or -1.
int directory_lock(const char *path, Error *error);
bool directory_has_store(const char *path);
Micros directory_store_changed_at(const char *path);
// Opens a new file that belongs to the owner of its directory, also when root makes it.
int directory_create_file(const char *path);
