// Why the bytes that came after a request were no answer to it.
#pragma once

#include "bus/exchange.h"

// Adds nothing if no bytes came. The words stay the same while the fault does, since each change of
// them is published.
void diagnose(const Exchange *exchange, Buffer *why);
