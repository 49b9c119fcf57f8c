#include "model/point_text.h"

#include <string.h>

#include "base/encoding.h"
#include "base/text.h"

bool text_encoding_usable(const char *encoding)
{
    Buffer out = {0};
    bool usable = *encoding && !strchr(encoding, '/') &&
                  encoding_convert(encoding, "UTF-8", "A1+", 3, &out) && out.length == 3 &&
                  memcmp(out.data, "A1+", 3) == 0;
    buffer_free(&out);
    return usable;
}

static bool looks_wide(const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i += 2)
        if (bytes[i] && bytes[i] != 0xFF)
            return false;
    return size > 1 && !bytes[0] && bytes[1] >= ' ' && bytes[1] != 0xFF;
}

// A character of two bytes fills its register.
static size_t narrow(const uint8_t *bytes, size_t size, char *text)
{
    size_t length = 0;
    for (size_t i = 0; i + 1 < size && (bytes[i] || bytes[i + 1]); i += 2)
        for (size_t half = 0; half < 2; half++)
            if (bytes[i + half])
                text[length++] = (char)bytes[i + half];
    return length;
}

Value text_decode(const Point *point, const uint8_t *bytes, size_t size, Reading *reading)
{
    char *text = reading->text;
    bool ascii = true, user = point->flags & POINT_USER;
    size_t length = strnlen((const char *)bytes, size);
    memcpy(text, bytes, length);
    if (point->flags & POINT_WIDE_CHARACTERS)
        length = narrow(bytes, size, text);
    else if (user && looks_wide(bytes, size))
        return value_null("it seems to have one character a register; set \"chars: 1\"");
    while (user && length && (text[length - 1] == ' ' || (uint8_t)text[length - 1] == 0xFF))
        length--;
    text[length] = '\0';
    for (size_t i = 0; i < length; i++)
        ascii &= (uint8_t)text[i] < 0x80;
    if (point->encoding && !ascii) {
        Buffer utf8 = {0};
        encoding_convert("UTF-8", point->encoding, text, length, &utf8);
        length = MIN(utf8.length, sizeof reading->text - 1);
        memcpy(text, buffer_text(&utf8), length);
        text[length] = '\0';
        buffer_free(&utf8);
    }
    return value_text(text);
}

static bool add_character(const Point *point, const char *utf8, size_t size, Buffer *out)
{
    Buffer coded = {0};
    bool exact = !point->encoding || encoding_convert(point->encoding, "UTF-8", utf8, size, &coded);
    if (!point->encoding)
        buffer_append(&coded, utf8, size);
    for (size_t i = 0; i < coded.length; i++) {
        if (point->flags & POINT_WIDE_CHARACTERS && !(point->encoding && coded.length == 2))
            buffer_add_char(out, 0);
        buffer_add_char(out, coded.data[i]);
    }
    buffer_free(&coded);
    return exact;
}

bool text_encode(const Point *point, const Value *value, uint8_t *bytes, Error *error)
{
    Buffer coded = {0};
    bool exact = true, wide = point->flags & POINT_WIDE_CHARACTERS;
    const char *text = value->kind == VALUE_TEXT ? value->text : "";
    for (size_t left = strlen(text), size; left && coded.length <= point->size;
         text += size, left -= size) {
        uint32_t character;
        size = MAX(utf8_decode(text, left, &character), 1);
        exact &= add_character(point, text, size, &coded);
    }
    bool fits = value->kind == VALUE_TEXT && coded.length <= point->size;
    if (fits)
        memcpy(bytes, buffer_text(&coded), coded.length);
    buffer_free(&coded);
    if (!exact)
        return FAIL_AS(error, ERROR_BAD_VALUE, "%s cannot hold a character that %s lacks",
                       point->name, point->encoding);
    return fits || FAIL_AS(error, ERROR_BAD_VALUE, "%s must be a text of at most %u %s",
                           point->name, point->size >> wide, wide ? "characters" : "bytes");
}
