// All that the core knows of the world. It does no I/O and reads no clock: each call into it brings
// the time, and frames, messages and wishes to be woken leave through these functions.
// None of them may call back into the core.
#pragma once

#include "base/message.h"
#include "bus/exchange.h"

typedef struct LiveBus LiveBus;

typedef struct {
    void *context;
    // The link's events then go to the live_bus_ functions.
    Line (*open_line)(void *context, LiveBus *bus, const LinkConfig *link);
    // These take the Line's context. At `at`, which may be NEVER, call live_bus_run.
    void (*wake_bus)(void *line, Micros at);
    void (*close_line)(void *line);
    // At `at`, call plant_flush.
    void (*wake_plant)(void *context, Micros at);
    // Takes a batch, to be stored whole or not at all. Returns its number, which plant_stored must
    // bring back soon if it is `urgent`; or 0 if there is no store.
    uint64_t (*store)(void *context, MessageList *batch, bool urgent);
    bool quiet;     // links and devices that come and go are not logged
    bool forgetful; // the stored memos cannot be read yet; see plant_recall
    Moment now;     // of the call in hand
} World;
