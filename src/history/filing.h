// Puts pages of the journal into the history.
#pragma once

#include "history/archive.h"

// One transaction. Pages that it has already are passed over. If the last sheet has lost a page,
// `broken` becomes its key.
StoreResult filing_add(Sql *sql, const char *pages, int64_t *broken, Error *error);
