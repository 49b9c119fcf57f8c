#include "base/json.h"

#include <string.h>

#include "base/text.h"

static void add_quoted(Buffer *out, const char *text)
{
    buffer_add_char(out, '"');
    while (*text) {
        const char *plain = text;
        while (*text >= ' ' && *text <= '~' && *text != '"' && *text != '\\')
            text++;
        buffer_append(out, plain, (size_t)(text - plain));
        if (!*text)
            break;
        uint32_t character;
        size_t length = utf8_decode(text, strnlen(text, 4), &character);
        if (!length)
            buffer_add(out, UTF8_REPLACEMENT);
        else if (character == '"' || character == '\\')
            buffer_printf(out, "\\%c", *text);
        else if (is_control_character(character))
            buffer_printf(out, "\\u%04x", character);
        else
            buffer_append(out, text, length);
        text += MAX(length, 1);
    }
    buffer_add_char(out, '"');
}

static void begin_member(Buffer *out, const char *key)
{
    if (out->length && out->data[out->length - 1] != '{' && out->data[out->length - 1] != '[')
        buffer_add_char(out, ',');
    if (key) {
        add_quoted(out, key);
        buffer_add_char(out, ':');
    }
}

void json_raw(Buffer *out, const char *key, const char *json)
{
    begin_member(out, key);
    buffer_add(out, json);
}

void json_begin(Buffer *out, const char *key)
{
    json_raw(out, key, "{");
}

void json_end(Buffer *out)
{
    buffer_add_char(out, '}');
}

void json_begin_array(Buffer *out, const char *key)
{
    json_raw(out, key, "[");
}

void json_end_array(Buffer *out)
{
    buffer_add_char(out, ']');
}

void json_text(Buffer *out, const char *key, const char *text)
{
    begin_member(out, key);
    add_quoted(out, text);
}

void json_bool(Buffer *out, const char *key, bool truth)
{
    json_raw(out, key, truth ? "true" : "false");
}

void json_count(Buffer *out, const char *key, uint64_t count)
{
    Value value = value_decimal(decimal_make(false, count, 0));
    json_value(out, key, &value);
}

void json_value(Buffer *out, const char *key, const Value *value)
{
    char scratch[NUMBER_TEXT_SIZE];
    if (value->kind == VALUE_TEXT)
        json_text(out, key, value->text);
    else
        json_raw(out, key, value_format(value, scratch));
}

void json_timestamp(Buffer *out, const char *key, Micros wall)
{
    char stamp[TIMESTAMP_SIZE];
    clock_format(wall, stamp);
    json_text(out, key, stamp);
}

void json_duration(Buffer *out, const char *key, Micros duration)
{
    Value seconds = value_decimal(decimal_of(duration / MILLISECOND, 3));
    json_value(out, key, &seconds);
}
