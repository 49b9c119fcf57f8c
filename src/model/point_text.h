// Strings, as devices hold them: padded, spread over registers, and in their own character sets.
#pragma once

#include "model/point.h"

// Whether iconv knows it, and it leaves ASCII as it is.
bool text_encoding_usable(const char *encoding);
Value text_decode(const Point *point, const uint8_t *bytes, size_t size, Reading *reading);
// `bytes` comes zeroed.
bool text_encode(const Point *point, const Value *value, uint8_t *bytes, Error *error);
