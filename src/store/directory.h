// The state directory: made on first use, and locked by the one process that uses it.
#pragma once

#include "base/error.h"

#define STORE_FILE "outbox.db"

// Returns the descriptor that holds the lock, or -1.
int directory_lock(const char *path, Error *error);
bool directory_has_store(const char *path);
// Renames the store's files, so that a new one can begin.
void directory_set_aside(const char *store_path, const char *cause);
