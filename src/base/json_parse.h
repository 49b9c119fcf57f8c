// Reads JSON with cJSON, refusing what cJSON would let through and keeping every digit.
#pragma once

#include <cjson/cJSON.h>

#include "base/error.h"
#include "base/value.h"

// In the tree, numbers are raw nodes that hold their literal text. Free it with cJSON_Delete.
cJSON *json_parse(const char *text, size_t size, Error *error);
// On failure `*root` may still hold a tree, to take a command's id from. Free it either way.
bool json_parse_leniently(const char *text, size_t size, cJSON **root, Error *error);
// `object` may be NULL or not an object.
const cJSON *json_member(const cJSON *object, const char *key);
// Null for a missing node, an array or an object. Text is borrowed from the tree.
Value json_to_value(const cJSON *node);
// "" and 0 when the member is missing or of another type.
const char *json_member_text(const cJSON *object, const char *key);
uint64_t json_member_count(const cJSON *object, const char *key);
double json_member_real(const cJSON *object, const char *key);
