// Runs commands, from whatever source, and gives each exactly one reply.
// A command that repeats an id and a body within a minute gets the first one's reply.
#pragma once

#include "core/live_bus.h"

typedef struct {
    // Called exactly once, perhaps before commands_run returns.
    void (*send)(void *context, const char *reply, const Error *outcome);
    void *context;
    // May be NULL. For a selection, called as each device finishes.
    void (*progress)(void *context);
} ReplyTo;

// Start from {0}.
typedef struct {
    const Config *config; // these three are the plant's
    const Table *devices;
    const World *world;
    Table by_key;
    struct Record *oldest, *newest; // those that have finished
    size_t remembered_bytes;
    size_t devices_at_work; // for selections
    uint64_t succeeded, failed;
} Commands;

typedef struct {
    LiveDevice *device;   // NULL if the command is to name a selection
    const Error *refusal; // NULL unless it is refused whatever it says
    const char *payload;
    size_t size;
    Micros arrived, expiry;
    bool with_units; // for a person at a terminal
} Order;

void commands_run(Commands *commands, const Order *order, ReplyTo reply_to, Moment now);
// Call after every bus has closed.
void commands_release(Commands *commands);
