// A command of `get` or `set`, on its way.
#pragma once

#include "cli/cli.h"

typedef struct {
    const Arguments *arguments;
    Config *config;
    const DeviceConfig **devices; // those of a bus are together
    size_t device_count;
    bool to_selection, sets_counter;
    Micros timeout;
    Buffer command;
    size_t finished; // devices
    Micros shown_at;
} Call;

// direct.c: runs it with no daemon, on buses that it opens itself.
bool direct_command(Call *call, Buffer *reply, Error *error);

// call_output.c
void call_show_progress(void *context); // of a Call
// Returns the exit status.
int call_show_reply(const Call *call, const Buffer *text);
