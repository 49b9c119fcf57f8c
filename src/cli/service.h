// The installed service, as a shell sees it. A plant has one store, so a tool that touches the
// service's topics or counters uses the service's store, or refuses.
#pragma once

#include "config/config.h"

// The service's configuration, with its state directory; NULL if there is none to read.
Config *service_load(void);
// The service's name for this device, if it is the service that keeps its totals; or NULL.
const DeviceConfig *service_twin(const Config *service, const Config *config,
                                 const DeviceConfig *device);
// For `run`: moves `config` to the service's store if it publishes on the service's topics.
bool service_share_store(Config *config, Error *error);
// For `run`: lets later tools find a service that was given another file than the default.
void service_note_config(const Config *config);
// For a report: moves `config` to the service's store if that is where its history is.
void service_find_history(Config *config);
