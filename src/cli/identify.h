// Names the device at one address, from the models' signatures. It only reads.
#pragma once

#include "cli/wire.h"

typedef struct {
    const Model *model;
    const Driver *driver;
    uint32_t address;
    unsigned baud;
    Block sample; // for a model with user points: a read that it answers, if there is one
} Finding;

enum { MAX_AT_ONE_ADDRESS = 4 };

// Returns how many it found: SUNPN products may share an address.
size_t identify(Wire *wire, const Driver *driver, uint32_t address,
                Finding found[MAX_AT_ONE_ADDRESS]);
// The first model that speaks the driver's protocol and has, or lacks, user points.
const Model *first_model(const Driver *driver, bool user_points);
