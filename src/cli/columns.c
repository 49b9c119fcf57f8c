#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "cli/cli.h"

enum { MAX_COLUMNS = 12 };

static void add(Columns *table, char *cell)
{
    table->cells = xgrow(table->cells, table->count, sizeof cell);
    table->cells[table->count++] = cell;
}

void columns_add(Columns *table, const char *format, ...)
{
    char *text = NULL;
    Buffer printable = {0};
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    buffer_add(&printable, "");
    text_add_printable(&printable, xchecked(length < 0 ? NULL : text));
    free(text);
    add(table, printable.data);
}

void columns_end_row(Columns *table)
{
    add(table, NULL);
}

void columns_add_duration(Columns *table, const char *before, double seconds)
{
    long whole = (long)seconds;
    columns_add(table, "%s%ld:%02ld:%02ld", before, whole / 3600, whole / 60 % 60, whole % 60);
}

void columns_add_header(Columns *table, const char *const *titles)
{
    putchar('\n');
    for (; *titles; titles++)
        columns_add(table, "%s", *titles);
    columns_end_row(table);
}

// Chinese, Japanese and Korean characters take two columns.
static size_t width_of(const char *text)
{
    size_t width = 0;
    for (uint32_t character; *text; width += character >= 0x2E80 ? 2 : 1)
        text += utf8_decode(text, strnlen(text, 4), &character);
    return width;
}

void columns_print(Columns *table)
{
    size_t widths[MAX_COLUMNS] = {0};
    for (size_t i = 0, column = 0; i + 1 < table->count; i++) {
        if (table->cells[i] && table->cells[i + 1]) // a row's last cell may run on
            widths[column] = MAX(widths[column], width_of(table->cells[i]));
        column = table->cells[i] ? column + 1 : 0;
    }
    for (size_t i = 0, column = 0, owed = 0; i < table->count; i++) {
        char *cell = table->cells[i];
        if (!cell) {
            putchar('\n');
            column = owed = 0;
            continue;
        }
        if (*cell) {
            printf("%*s%s", (int)owed, "", cell);
            owed = 0;
        }
        owed += MAX(widths[column], width_of(cell)) - width_of(cell) + 2;
        column++;
    }
    columns_free(table);
}

void columns_free(Columns *table)
{
    for (size_t i = 0; i < table->count; i++)
        free(table->cells[i]);
    free(table->cells);
    *table = (Columns){0};
}
