// What the wrist-strap monitors share.
#pragma once

#include "model/model.h"

enum { MONITOR = 0x0A };

static const Label strap_states[] = {{0, "ok"},
                                     {1, "disconnected", .alarm = true},
                                     {2, "ground_fault", .alarm = true},
                                     {3, "away"},
                                     {0}};
