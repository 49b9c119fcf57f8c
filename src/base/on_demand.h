// A shared library that is loaded when it is first needed, so that it costs no memory until then.
#pragma once

#include <dlfcn.h>

#include "base/error.h"

// Does nothing if `*library` is loaded already.
bool on_demand_load(void **library, const char *name, Error *error);

// The function as its header declares it.
#define ON_DEMAND(library, function) ((__typeof__(function) *)dlsym(library, #function))
