// The store's slow disk work, on a thread of its own so that commits never wait for the disk:
// flushing the write-ahead log twice a second, and copying it into the database.
#pragma once

#include <stdbool.h>

typedef struct Syncer Syncer;

Syncer *syncer_start(const char *store_path);
void syncer_note_commit(Syncer *syncer, bool wants_checkpoint);
void syncer_stop(Syncer *syncer);
