// Writes JSON into a Buffer. Commas are implied; `key` is NULL in arrays and at the top.
#pragma once

#include "base/clock.h"
#include "base/value.h"

void json_begin(Buffer *out, const char *key);
void json_end(Buffer *out);
void json_begin_array(Buffer *out, const char *key);
void json_end_array(Buffer *out);
// Invalid UTF-8 becomes U+FFFD.
void json_text(Buffer *out, const char *key, const char *text);
// `json` is trusted to be JSON already.
void json_raw(Buffer *out, const char *key, const char *json);
void json_bool(Buffer *out, const char *key, bool truth);
void json_count(Buffer *out, const char *key, uint64_t count);
void json_value(Buffer *out, const char *key, const Value *value);
void json_timestamp(Buffer *out, const char *key, Micros wall);
// In seconds, to the millisecond.
void json_duration(Buffer *out, const char *key, Micros duration);
