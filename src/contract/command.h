// A command's JSON, checked whole and made into a job; and the reply to it.
#pragma once

#include "base/json_parse.h"
#include "bus/job.h"

#define DEFAULT_TIMEOUT (5 * SECOND)
enum { MAX_COMMAND_BYTES = 16384 };

typedef struct {
    cJSON *root;
    char *id;              // as JSON, or NULL
    const char *selection; // or NULL
} Command;

// Finds the id where there is one, also in a command that it refuses.
bool command_parse(Command *command, const char *payload, size_t size, Error *error);
// Equal for equal bodies, whatever their spacing and order of keys.
uint64_t command_fingerprint(const Command *command);
// Fills the job for its device. Failures are in the job's error. It may wait `extra` time, unless
// the command has a timeout of its own.
bool command_plan(const Command *command, Micros arrived, Micros extra, Moment now, Job *job);
void command_release(Command *command);
