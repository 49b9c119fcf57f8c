// Character sets, by way of iconv.
#pragma once

#include <stdbool.h>

#include "base/buffer.h"

// Returns whether all of it could be converted. What could not becomes U+FFFD.
bool encoding_convert(const char *to, const char *from, const char *text, size_t size, Buffer *out);
