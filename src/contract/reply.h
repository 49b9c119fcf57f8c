// The JSON of a reply. An `id` is JSON already, or NULL.
#pragma once

#include "bus/job.h"

// `job` is NULL for a command that never became one. Units are for a person at a terminal.
void reply_write(const char *id, const Job *job, const Error *error, bool with_units, Buffer *out);

// To a command for a selection: these three, with a result for each job.
void reply_begin_results(const char *id, const Error *error, Buffer *out);
void reply_add_result(const Job *job, bool with_units, Buffer *out);
void reply_end_results(Buffer *out);
