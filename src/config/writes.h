// What the configuration allows to be written, and by whom.
#pragma once

#include "config/config.h"

// The access that writing a point takes.
Access access_needed(const Point *point);
// Whether this value may go to the point, as far as is known without asking the device.
bool writes_check(const DeviceConfig *device, const Point *point, const Value *wanted,
                  Error *error);
// These two give what holds the point or any of its bits, or NULL.
const Rule *writes_find_rule(const Config *config, const DeviceConfig *device, const Point *point);
const Setting *writes_find_setting(const DeviceConfig *device, const Point *point);
// Fails with ERROR_FORBIDDEN if either does. `device` may be of an earlier configuration.
bool writes_check_not_held(const Config *config, const DeviceConfig *device, const Point *point,
                           Error *error);
