#include <string.h>

#include "bus/timing.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Error error = {0};
    // A map's file could be any file of this computer; the system tests cover those.
    if (memchr(data, '/', size) && memmem(data, size, "ap", 2))
        return 0;
    Config *config = config_parse("/nonexistent/fuzz.yaml", (const char *)data, size, &error);
    assert(config || strstr(error.message, "fuzz.yaml:"));
    for (size_t i = 0; config && i < config->bus_count; i++)
        bus_estimate(&config->buses[i]);
    config_release(config);
    return 0;
}
