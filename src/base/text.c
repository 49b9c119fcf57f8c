#include "base/text.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

size_t utf8_decode(const char *text, size_t size, uint32_t *character)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)text;
    *character = bytes[0];
    if (bytes[0] < 0x80)
        return 1;
    size_t length = bytes[0] >= 0xF0 ? 4 : bytes[0] >= 0xE0 ? 3 : 2;
    if (bytes[0] < 0xC0 || bytes[0] > 0xF4 || length > size)
        return 0;
    uint32_t code = bytes[0] & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3FU);
    }
    *character = code;
    bool surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code < smallest[length] || code > 0x10FFFF || surrogate ? 0 : length;
}

void utf8_add(Buffer *out, uint32_t character)
{
    static const uint8_t lead[] = {0, 0xC0, 0xE0, 0xF0};
    int more = (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
    buffer_add_char(out, (char)(lead[more] | character >> 6 * more));
    while (more-- > 0)
        buffer_add_char(out, (char)(0x80 | (character >> 6 * more & 0x3F)));
}

bool utf8_valid(const char *text, size_t size)
{
    uint32_t character;
    for (size_t at = 0, length; at < size; at += length) {
        length = utf8_decode(text + at, size - at, &character);
        if (!length)
            return false;
    }
    return true;
}

bool is_control_character(uint32_t character)
{
    return character < 0x20 || (character >= 0x7F && character < 0xA0);
}

void text_add_printable(Buffer *out, const char *text)
{
    for (const char *end = text + strlen(text); text < end;) {
        uint32_t character;
        size_t length = utf8_decode(text, (size_t)(end - text), &character);
        if (!length || is_control_character(character)) {
            buffer_printf(out, "\\x%02X", (uint8_t)*text++);
        } else {
            buffer_append(out, text, length);
            text += length;
        }
    }
}

// FNV-1a
uint64_t hash_bytes(uint64_t hash, const void *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        hash = (hash ^ ((const uint8_t *)bytes)[i]) * UINT64_C(0x100000001B3);
    return hash;
}

uint64_t hash_text(uint64_t hash, const char *text)
{
    return hash_bytes(hash, text, strlen(text) + 1);
}

int hex_digit(int character)
{
    if (character >= '0' && character <= '9')
        return character - '0';
    character |= 0x20;
    return character >= 'a' && character <= 'f' ? character - 'a' + 10 : -1;
}

static bool take_unsigned(const char **text, uint64_t *number)
{
    bool hex = strncasecmp(*text, "0x", 2) == 0;
    const char *first = *text + (hex ? 2 : 0);
    int base = hex ? 16 : 10;
    *number = 0;
    for (*text = first; hex_digit(**text) >= 0 && hex_digit(**text) < base; ++*text)
        if (__builtin_mul_overflow(*number, base, number) ||
            __builtin_add_overflow(*number, hex_digit(**text), number))
            return false;
    return *text != first;
}

bool parse_unsigned(const char *text, uint64_t *number)
{
    return take_unsigned(&text, number) && !*text;
}

bool parse_hex(const char *text, size_t digits, uint64_t *number)
{
    *number = 0;
    for (size_t i = 0; i < digits; i++) {
        int digit = hex_digit(text[i]);
        if (digit < 0)
            return false;
        *number = *number << 4 | (unsigned)digit;
    }
    return true;
}

bool parse_bool(const char *text, bool *truth)
{
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on"};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (strcasecmp(text, words[i]) == 0) {
            *truth = i % 2;
            return true;
        }
    }
    return false;
}

typedef struct {
    const char *name;
    double factor;
} Unit;

static bool parse_quantity(const char *text, const Unit *units, double *quantity)
{
    char *end;
    double number = strtod(text, &end);
    if (end == text || (size_t)(end - text) != strspn(text, "0123456789."))
        return false;
    end += strspn(end, " ");
    for (; units->name; units++) {
        if (strcasecmp(end, units->name) == 0 || (number == 0 && !*end)) {
            *quantity = number * units->factor + 0.5;
            return *quantity < 1e15;
        }
    }
    return false;
}

bool parse_duration(const char *text, Micros *duration)
{
    static const Unit units[] = {{"us", 1},     {"ms", 1e3},    {"s", 1e6},
                                 {"sec", 1e6},  {"m", 60e6},    {"min", 60e6},
                                 {"h", 3600e6}, {"d", 86400e6}, {0}};
    double micros;
    if (!parse_quantity(text, units, &micros))
        return false;
    *duration = (Micros)micros;
    return true;
}

bool parse_size(const char *text, uint64_t *bytes)
{
    static const Unit units[] = {{"", 1},         {"B", 1},       {"K", 0x1p10},   {"KB", 0x1p10},
                                 {"KiB", 0x1p10}, {"M", 0x1p20},  {"MB", 0x1p20},  {"MiB", 0x1p20},
                                 {"G", 0x1p30},   {"GB", 0x1p30}, {"GiB", 0x1p30}, {0}};
    double size;
    if (!parse_quantity(text, units, &size))
        return false;
    *bytes = (uint64_t)size;
    return true;
}

static bool take_spaced_unsigned(const char **text, uint64_t *number)
{
    *text += strspn(*text, " ");
    bool taken = take_unsigned(text, number);
    *text += strspn(*text, " ");
    return taken;
}

bool parse_range(const char **text, uint64_t *first, uint64_t *last)
{
    if (!take_spaced_unsigned(text, first))
        return false;
    *last = *first;
    if (**text == '-') {
        ++*text;
        if (!take_spaced_unsigned(text, last))
            return false;
    }
    if (**text == ',')
        ++*text;
    else if (**text)
        return false;
    return *first <= *last;
}

// Edits between two names, where swapping two neighbours is one edit.
static size_t edit_distance(const char *a, const char *b)
{
    enum { LONGEST = 40 };
    size_t rows = strnlen(a, LONGEST), columns = strnlen(b, LONGEST);
    size_t cost[LONGEST + 1][LONGEST + 1] = {{0}};
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            if (!i || !j) {
                cost[i][j] = i + j;
                continue;
            }
            bool differs = tolower((uint8_t)a[i - 1]) != tolower((uint8_t)b[j - 1]);
            size_t best = MIN(cost[i - 1][j], cost[i][j - 1]) + 1;
            best = MIN(best, cost[i - 1][j - 1] + differs);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                best = MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    }
    return cost[rows][columns];
}

void nearest_offer(Nearest *nearest, const char *name)
{
    size_t distance = 2 * edit_distance(nearest->typed, name);
    // "baudrate" means "baud", however many letters longer it is.
    if (strlen(name) > 2 && *nearest->typed &&
        (strcasestr(nearest->typed, name) || strcasestr(name, nearest->typed)))
        distance = MIN(distance, 3);
    if (!nearest->best || distance < nearest->distance) {
        nearest->best = name;
        nearest->distance = distance;
    }
}

void nearest_suggest(const Nearest *nearest, Error *error)
{
    if (nearest->best)
        error_append(error, "; did you mean \"%s\"?", nearest->best);
}
