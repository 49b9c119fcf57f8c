#include "import/sheet.h"

#include <csv.h>
#include <string.h>

#include "base/on_demand.h"
#include "base/text.h"

#define CALL(function) ON_DEMAND(library, function)
enum { MAX_CELL_BYTES = 400, WITHIN_FIELD = 2 }; // the latter is libcsv's state

typedef struct {
    Sheet *sheet;
    const char *cells[SHEET_MAX_COLUMNS];
    size_t count, filled;
    unsigned line, began_on;
} Parsing;

static bool is_blank(uint32_t character)
{
    return character == ' ' || is_control_character(character) || character == 0xA0 ||
           character == 0x3000 || character == 0x200B || character == 0x2028 ||
           character == 0x2029 || character == 0xFEFF || (character & 0xFFFE) == 0xFFFE;
}

static void on_cell(void *bytes, size_t size, void *context)
{
    Parsing *parsing = context;
    const char *text = bytes;
    Buffer clean = {0};
    bool gap = false;
    for (size_t at = 0, length; at < size && clean.length < MAX_CELL_BYTES; at += length) {
        uint32_t character = ' ';
        length = MAX(utf8_decode(text + at, size - at, &character), 1);
        if ((character >= 0xFF10 && character <= 0xFF19) || character == 0xFF0E)
            character -= 0xFF10 - '0'; // from the digits of a Chinese keyboard
        if (!is_blank(character)) {
            buffer_add(&clean, gap && clean.length ? " " : "");
            utf8_add(&clean, character);
        }
        gap = is_blank(character);
    }
    if (parsing->count < SHEET_MAX_COLUMNS && parsing->sheet->count < SHEET_MAX_ROWS) {
        parsing->cells[parsing->count++] =
            clean.length ? arena_strdup(&parsing->sheet->arena, clean.data) : "";
        parsing->filled = clean.length ? parsing->count : parsing->filled;
    }
    buffer_free(&clean);
}

static void on_row(int terminator, void *context)
{
    (void)terminator;
    Parsing *parsing = context;
    Sheet *sheet = parsing->sheet;
    if (parsing->filled) {
        sheet->rows = xgrow(sheet->rows, sheet->count, sizeof *sheet->rows);
        sheet->rows[sheet->count++] = (Row){parsing->began_on, parsing->filled,
                                            arena_copy(&sheet->arena, (const void *)parsing->cells,
                                                       parsing->filled * sizeof(char *))};
    }
    parsing->count = parsing->filled = 0;
    parsing->began_on = parsing->line + 1;
}

bool sheet_parse(Sheet *sheet, const char *utf8, char separator, Error *error)
{
    static void *library;
    struct csv_parser parser;
    Parsing parsing = {sheet, .began_on = 1};
    if (!on_demand_load(&library, "libcsv.so.3", error))
        return false;
    __typeof__(csv_parse) *parse = CALL(csv_parse);
    CALL(csv_init)(&parser, CSV_REPALL_NL);
    CALL(csv_set_delim)(&parser, (unsigned char)separator);
    CALL(csv_set_blk_size)(&parser, 1 << 16);
    for (size_t length; *utf8 && sheet->count < SHEET_MAX_ROWS; utf8 += length) {
        length = strcspn(utf8, "\r\n");
        length += utf8[length] == '\r';
        length += utf8[length] == '\n';
        parsing.line++;
        parse(&parser, utf8, length, on_cell, on_row, &parsing);
    }
    bool open = parser.quoted && parser.pstate == WITHIN_FIELD;
    unsigned line = parsing.began_on;
    CALL(csv_fini)(&parser, on_cell, on_row, &parsing);
    CALL(csv_free)(&parser);
    if (*utf8)
        return FAIL(error, "it has more than the limit of %d rows", SHEET_MAX_ROWS);
    return !open || FAIL(error, "line %u: a quotation mark is never closed", line);
}

void sheet_free(Sheet *sheet)
{
    free(sheet->rows);
    arena_free(&sheet->arena);
    *sheet = (Sheet){0};
}

const char *row_cell(const Row *row, int column)
{
    return column >= 0 && (size_t)column < row->count ? row->cells[column] : "";
}
