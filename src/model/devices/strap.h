// What the wrist-strap monitors share.
#pragma once

#include "model/model.h"

enum { MONITOR = 0x0A };

#define STRAP_STATES                             \
    {0, "ok", false}, {1, "disconnected", true}, \
    {                                            \
        2, "ground_fault", true                  \
    }

static const Label strap_states[] = {STRAP_STATES, {3, "away", false}, {0}};
