// The real world for a plant: links and timers on the loop, and the outbox.
#pragma once

#include "core/plant.h"
#include "loop/watch.h"
#include "store/outbox.h"

typedef struct {
    uv_loop_t *loop;
    Outbox *outbox; // NULL to discard every message
    bool trace, quiet;
    Plant *plant;
    Timer *flush;
    Doorbell *outbox_bell;
    unsigned store_generation;
} Wiring;

// Takes a Wiring whose first five members are set. Makes its plant, and starts its outbox.
// `memos` is for a plant with no outbox.
void wiring_start(Wiring *wiring, const char *prefix, Table memos);
// Call it once the plant has been released and the outbox stopped.
void wiring_release(Wiring *wiring);
