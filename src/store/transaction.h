// One of the ledger's writes, made into SQL transactions.
#pragma once

#include "delivery/ledger.h"
#include "store/database.h"

typedef struct {
    DiskWrite *write;
    StoreContents *contents; // its count and last id are kept up to date
    DiskReport *news;        // receives what the size cap costs
} Transaction;

// All of it or nothing.
StoreResult transaction_whole(Transaction *transaction, Database *database, Error *error);
// For a disk that is short of room: deletions first, and as much as it will take. The memos go with
// the first messages, so that stored numbers are never behind stored messages.
StoreResult transaction_in_pieces(Transaction *transaction, Database *database, Error *error);
