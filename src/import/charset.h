// Finds out how a saved file is encoded.
#pragma once

#include "base/buffer.h"

// Adds it to `utf8`, and returns the encoding's name; NULL if it is no text.
const char *charset_decode(const char *bytes, size_t size, Buffer *utf8);
