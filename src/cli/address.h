#pragma once

#include "cli/wire.h"

typedef struct {
    unsigned answers;
    bool garbled; // as when several answer at once
    uint8_t product;
    uint16_t address, host; // of the last to answer
} RollCall;

// Asks every SUNPN device of a product for its addresses.
RollCall call_the_roll(Wire *wire, uint16_t address, uint8_t product);
