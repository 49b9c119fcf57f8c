#include "base/on_demand.h"

bool on_demand_load(void **library, const char *name, Error *error)
{
    if (!*library)
        *library = dlopen(name, RTLD_NOW);
    return *library || FAIL(error, "a library that this needs cannot be loaded: %s", dlerror());
}
