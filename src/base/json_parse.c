#include "base/json_parse.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"

enum { MAX_DEPTH = 16 };

static const char *skip_string(const char *at, const char *end)
{
    for (at++; at < end && *at != '"'; at++)
        at += *at == '\\' && at + 1 < end;
    return at < end ? at + 1 : end;
}

static bool check_text(const char *text, size_t size, Error *error)
{
    if (!utf8_valid(text, size))
        return FAIL_AS(error, ERROR_BAD_REQUEST, "the text is not valid UTF-8");
    int depth = 0;
    bool quoted = false;
    for (size_t at = 0; at < size; at++) {
        if (!text[at] || (size - at >= 6 && memcmp(text + at, "\\u0000", 6) == 0))
            return FAIL_AS(error, ERROR_BAD_REQUEST, "a NUL character at byte %zu", at);
        if (text[at] == '\\')
            at++;
        else if (text[at] == '"')
            quoted = !quoted;
        else if (!quoted)
            depth += (text[at] == '{' || text[at] == '[') - (text[at] == '}' || text[at] == ']');
        if (depth > MAX_DEPTH)
            return FAIL_AS(error, ERROR_BAD_REQUEST, "nested deeper than %d levels", MAX_DEPTH);
    }
    return true;
}

// JSON has no "01", "1." or "-.5", though cJSON takes them.
static bool is_json_number(const char *literal)
{
    const char *digits = literal + (*literal == '-'), *point = strchr(literal, '.');
    return isdigit((uint8_t)digits[0]) && !(digits[0] == '0' && isdigit((uint8_t)digits[1])) &&
           (!point || isdigit((uint8_t)point[1]));
}

// Numbers come in the same order in the tree as in the text, which `*at` walks along.
static bool keep_literal(cJSON *node, const char **at, const char *end, Error *error)
{
    while (*at < end && **at != '-' && !isdigit((uint8_t) * *at))
        *at = **at == '"' ? skip_string(*at, end) : *at + 1;
    const char *first = *at;
    while (*at < end && strchr("+-.0123456789eE", **at))
        ++*at;
    node->type = cJSON_Raw;
    node->valuestring = xchecked(strndup(first, (size_t)(*at - first)));
    return is_json_number(node->valuestring) ||
           FAIL_AS(error, ERROR_BAD_REQUEST, "%.40s is not a JSON number", node->valuestring);
}

static bool finish_node(cJSON *node, const char **at, const char *end, Error *error)
{
    if (cJSON_IsNumber(node))
        return keep_literal(node, at, end, error);
    for (cJSON *child = node->child; child; child = child->next) {
        if (cJSON_IsObject(node) && json_member(node, child->string) != child)
            return FAIL_AS(error, ERROR_BAD_REQUEST, "the key \"%.80s\" is repeated",
                           child->string);
        if (!finish_node(child, at, end, error))
            return false;
    }
    return true;
}

bool json_parse_leniently(const char *text, size_t size, cJSON **root, Error *error)
{
    const char *stop = text, *end = text + size, *at = text;
    *root = NULL;
    if (!check_text(text, size, error))
        return false;
    *root = cJSON_ParseWithLengthOpts(text, size, &stop, false);
    while (*root && stop < end && isspace((uint8_t)*stop))
        stop++;
    if (*root && !finish_node(*root, &at, end, error))
        return false;
    return (*root && stop == end) ||
           FAIL_AS(error, ERROR_BAD_REQUEST, "not valid JSON at byte %td", stop - text);
}

cJSON *json_parse(const char *text, size_t size, Error *error)
{
    cJSON *root;
    if (json_parse_leniently(text, size, &root, error))
        return root;
    cJSON_Delete(root);
    return NULL;
}

const cJSON *json_member(const cJSON *object, const char *key)
{
    return cJSON_IsObject(object) ? cJSON_GetObjectItemCaseSensitive(object, key) : NULL;
}

Value json_to_value(const cJSON *node)
{
    Value number;
    if (cJSON_IsBool(node))
        return value_bool(cJSON_IsTrue(node));
    if (cJSON_IsString(node))
        return value_text(node->valuestring);
    if (cJSON_IsRaw(node) && is_json_number(node->valuestring) &&
        value_parse_number(node->valuestring, &number))
        return number;
    return value_null(NULL);
}

const char *json_member_text(const cJSON *object, const char *key)
{
    const char *text = cJSON_GetStringValue(json_member(object, key));
    return text ? text : "";
}

uint64_t json_member_count(const cJSON *object, const char *key)
{
    Value value = json_to_value(json_member(object, key));
    return value.kind == VALUE_DECIMAL && !value.decimal.places ? value.decimal.digits : 0;
}

double json_member_real(const cJSON *object, const char *key)
{
    Value value = json_to_value(json_member(object, key));
    return value_is_number(&value) ? value_to_double(&value) : 0;
}
