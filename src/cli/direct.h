// Runs one command with no daemon: opens the device's bus, polls nothing, and closes it again.
#pragma once

#include "config/config.h"

// With `sets_counter` the store is updated as the daemon would, so that totals stay right.
bool direct_command(Config *config, const DeviceConfig *device, const char *command,
                    bool sets_counter, bool trace, Buffer *reply, Error *error);
