// A selection names many devices: "bench-*" by name, "row=A" by tag, bus or model, and a comma for
// "and". A device's exact name wins. web/selection.js is the same for the page.
#pragma once

#include "config/config.h"

bool selection_matches(const Config *config, const char *selection, const DeviceConfig *device);
// For a device that is no longer configured, and so has only its name.
bool selection_matches_name(const Config *config, const char *selection, const char *name);
// The devices in the file's order, as an array to free. If there are none, it is NULL and the
// error is ERROR_UNKNOWN_DEVICE.
const DeviceConfig **selection_find(const Config *config, const char *selection, size_t *count,
                                    Error *error);
