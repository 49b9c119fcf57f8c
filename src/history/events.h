// The recorded events that a query asks for, as JSON or CSV.
#pragma once

#include "history/perusal.h"

// A failure of the database stays in `sql`.
bool events_write(const Query *query, Sql *sql, const char *pages, Buffer *out, Error *error);
