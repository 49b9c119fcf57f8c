#include "history/csv.h"

#include <string.h>

#include "base/zone.h"

void csv_begin(Buffer *out)
{
    buffer_add(out, "\xEF\xBB\xBF");
}

// Chinese editions also take the full-width signs.
static bool may_be_formula(const char *text)
{
    static const char *const signs[] = {"=",  "+",  "-",  "@",  "\t", "\r",
                                        "\n", "＝", "＋", "－", "＠"};
    text += strspn(text, " ");
    for (size_t i = 0; i < COUNT_OF(signs); i++)
        if (strncmp(text, signs[i], strlen(signs[i])) == 0)
            return true;
    return false;
}

void csv_text(Buffer *out, const char *text)
{
    // Where the list separator is a semicolon or a tab, a formula could hide behind one.
    bool quoted = strpbrk(text, ",;\t\"\r\n");
    buffer_add(out, quoted ? "\"" : "");
    buffer_add(out, may_be_formula(text) ? "'" : "");
    for (; *text; text++)
        buffer_append(out, *text == '"' ? "\"\"" : text, *text == '"' ? 2 : 1);
    buffer_add(out, quoted ? "\"," : ",");
}

void csv_value(Buffer *out, const Value *value)
{
    char scratch[NUMBER_TEXT_SIZE];
    if (value->kind == VALUE_TEXT) {
        csv_text(out, value->text);
        return;
    }
    buffer_add(out, value->kind == VALUE_NULL ? "" : value_format(value, scratch));
    buffer_add_char(out, ',');
}

void csv_seconds(Buffer *out, Micros duration)
{
    Value seconds = value_decimal(decimal_of(duration / MILLISECOND, 3));
    csv_value(out, &seconds);
}

void csv_time(Buffer *out, const char *zone, Micros wall)
{
    char text[TIMESTAMP_SIZE];
    zone_format(zone, wall, text);
    csv_text(out, text);
}

void csv_offset(Buffer *out, const char *zone, Micros wall)
{
    int minutes = (int)((zone_to_local(zone, wall) - wall) / MINUTE);
    buffer_printf(out, "UTC%c%02d:%02d,", minutes < 0 ? '-' : '+', abs(minutes) / 60,
                  abs(minutes) % 60);
}

void csv_end_row(Buffer *out)
{
    out->length--; // the last cell's comma
    buffer_add(out, "\r\n");
}
