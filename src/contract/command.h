// A command's JSON, checked whole and made into a job; and the reply to it.
#pragma once

#include "base/json_parse.h"
#include "bus/job.h"

enum { MAX_COMMAND_BYTES = 16384 };

typedef struct {
    cJSON *root;
    char *id; // as JSON, or NULL
} Command;

// Finds the id where there is one, also in a command that it refuses.
bool command_parse(Command *command, const char *payload, size_t size, Error *error);
// Equal for equal bodies, whatever their spacing and order of keys.
uint64_t command_fingerprint(const Command *command);
// Fills the job for its device. Failures are in the job's error.
bool command_plan(const Command *command, Micros arrived, Moment now, Job *job);
void command_release(Command *command);

// `job` is NULL for a command that never became one.
void command_reply(const char *id, const Job *job, const Error *error, bool with_units,
                   Buffer *out);
