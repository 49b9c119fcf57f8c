// A message that arrived on a command topic. free() releases it.
#pragma once

#include <stdbool.h>

#include "base/clock.h"

typedef struct Inbound {
    struct Inbound *next;
    Micros arrived; // at the earliest
    Micros expiry;  // from then, as the publisher asked with MQTT 5; or NEVER
    bool retained;
    const char *topic;
    const char *payload; // cut one byte past MAX_COMMAND_BYTES
    size_t size;
    const char *response_topic; // these two may be NULL
    const void *correlation;
    size_t correlation_size;
    char storage[];
} Inbound;
