#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "cli/cli.h"

enum { MAX_COLUMNS = 12 };

static void add(Grid *grid, char *cell)
{
    grid->cells = xgrow(grid->cells, grid->count, sizeof cell);
    grid->cells[grid->count++] = cell;
}

void grid_cell(Grid *grid, const char *format, ...)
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
    add(grid, printable.data);
}

void grid_end_row(Grid *grid)
{
    add(grid, NULL);
}

// Chinese, Japanese and Korean characters take two columns.
static size_t width_of(const char *text)
{
    size_t width = 0;
    for (uint32_t character; *text; width += character >= 0x2E80 ? 2 : 1)
        text += utf8_decode(text, strnlen(text, 4), &character);
    return width;
}

void grid_print(Grid *grid)
{
    size_t widths[MAX_COLUMNS] = {0};
    for (size_t i = 0, column = 0; i + 1 < grid->count; i++) {
        if (grid->cells[i] && grid->cells[i + 1]) // a row's last cell may run on
            widths[column] = MAX(widths[column], width_of(grid->cells[i]));
        column = grid->cells[i] ? column + 1 : 0;
    }
    for (size_t i = 0, column = 0, owed = 0; i < grid->count; i++) {
        char *cell = grid->cells[i];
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
    grid_free(grid);
}

void grid_free(Grid *grid)
{
    for (size_t i = 0; i < grid->count; i++)
        free(grid->cells[i]);
    free(grid->cells);
    *grid = (Grid){0};
}
