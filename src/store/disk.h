// Does the ledger's jobs on the store's file, and recovers from what goes wrong with it.
//
// The file is open for writing, open for reading only, or not open; each job first tries for the
// best of these. It is set aside only when damage has been proven. Any other failure is reported,
// changes nothing, and is tried again with the next job.
#pragma once

#include "base/log.h"
#include "delivery/ledger.h"
#include "store/database.h"

typedef struct {
    char *path;
    bool may_repair;
    Database *database;
    bool writable;
    bool known;             // we have read what it holds, or that it holds nothing
    bool remembered;        // its memos have been read
    StoreContents contents; // its memos are there until someone takes them
    bool recount;
    unsigned generation;                // rises when a new file begins
    Micros suspect_at, suspicion_pause; // looking for proof of damage reads the whole file
    DiskReport news;
    Error problem; // the code is ERROR_NONE while it works
    LogFault fault, read_fault;
    LogLimit mishaps;
} Disk;

// STORE_REFUSED, with the error, is final. After any other result the jobs go on trying.
StoreResult disk_open(Disk *disk, const char *directory, bool may_repair, DiskReport *report);
void disk_close(Disk *disk);
DiskReport disk_write(Disk *disk, DiskWrite *write);
DiskReport disk_read(Disk *disk, DiskRead *read);
// Only tries to open it.
DiskReport disk_try(Disk *disk);
