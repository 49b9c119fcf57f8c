#include "import/import.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/json.h"
#include "base/text.h"
#include "config/config.h"
#include "import/charset.h"
#include "import/list.h"

enum { ROWS_ABOVE_THE_HEADER = 50 };

typedef struct {
    List *list;
    Buffer points;
    Table names;
    unsigned imported, unusable;
} Output;

void list_note(List *list, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (table_get(&list->noted, text))
        return;
    table_put(&list->noted, text, list);
    buffer_printf(list->notes, "%s\n", text);
}

static bool read_options(List *list, Error *error)
{
    const ImportOptions *options = list->options;
    list->base = options->base ? word_rank(options->base, "0 1") - 1 : -1;
    list->area =
        options->table ? (Area)word_rank(options->table, "coil discrete holding input") : AREA_NONE;
    list->order = options->order && strlen(options->order) == 4 ? cell_order(options->order) : NULL;
    list->sense = options->factor ? (Sense)word_rank(options->factor, "multiplies divides decimals")
                                  : SENSE_NONE;
    const char *fault =
        options->base && list->base < 0   ? "--base takes 0 or 1"
        : options->table && !list->area   ? "--table takes holding, input, coil or discrete"
        : options->order && !list->order  ? "--order takes ABCD, CDAB, BADC or DCBA"
        : options->factor && !list->sense ? "--factor takes multiplies, divides or decimals"
                                          : NULL;
    return !fault || FAIL(error, "%s", fault);
}

// The right separator is the one that gives the best header.
static bool find_header(List *list, const char *text, const char *charset, Error *error)
{
    static const char *const separators[] = {",commas", ";semicolons", "\ttabs"};
    unsigned best = 0;
    const char *chosen = "";
    Error fault = {0};
    for (size_t i = 0; i < COUNT_OF(separators); i++) {
        Sheet sheet = {0};
        Error own = {0};
        sheet_parse(&sheet, text, *separators[i], &own);
        fault = best || fault.code ? fault : own;
        for (const Row *row = sheet.rows;
             sheet.count && row < sheet.rows + MIN(sheet.count, ROWS_ABOVE_THE_HEADER); row++) {
            unsigned score = headings_score(list, row);
            // A later header that says more is a second one, unless the first is hardly any.
            if (score > best && (chosen != separators[i] + 1 || best < 2)) {
                best = score;
                list->header = row;
                chosen = separators[i] + 1;
                fault = own;
            }
        }
        sheet_free(chosen == separators[i] + 1 ? &list->sheet : &sheet);
        list->sheet = chosen == separators[i] + 1 ? sheet : list->sheet;
    }
    if (best)
        list_note(list, "the file is %s with %s, and its header is on line %u", charset, chosen,
                  list->header->line);
    *error = fault;
    return !fault.code;
}

static void add_comment(Buffer *out, const Row *row)
{
    buffer_add(out, "#");
    for (size_t i = 0; i < row->count; i++)
        if (*row->cells[i])
            buffer_printf(out, "%s %s", i && out->data[out->length - 1] != '#' ? " |" : "",
                          row->cells[i]);
    buffer_add_char(out, '\n');
}

static void choose_name(Output *output, const Row *row, const char *keys, Buffer *quoted)
{
    const char *text = cell_of(output->list, row, ROLE_OF_NAME);
    char name[MAX_NAME_BYTES + 1], folded[sizeof name];
    text = *text ? text : cell_of(output->list, row, ROLE_OF_DESCRIPTION);
    size_t length = MIN(strlen(text), MAX_NAME_BYTES - 16);
    while (length && ((text[length] & 0xC0) == 0x80 || text[length - 1] == ' '))
        length--;
    bool special = strcmp(text, "<<") == 0; // which merges, even in quotes
    int used = length ? snprintf(name, sizeof name, "%s%.*s", special ? "_" : "", (int)length, text)
                      : snprintf(name, sizeof name, "%.*s_%lu", (int)strcspn(keys, ":"), keys,
                                 strtoul(strchr(keys, ' '), NULL, 10));
    for (unsigned copy = 0;; copy++) {
        for (size_t i = 0; i <= strlen(name); i++)
            folded[i] = (char)tolower((unsigned char)name[i]);
        if (!table_get(&output->names, folded))
            break;
        snprintf(name + used, sizeof name - (size_t)used, "_%u", row->line + copy);
        list_note(output->list, "a name that is used twice gets the number of its line");
    }
    table_put(&output->names, folded, output);
    json_text(quoted, NULL, name);
}

// Asks the configuration's own reader, so that the map passes `check`.
static bool is_valid(const char *point, Error *error)
{
    Buffer yaml = {0};
    buffer_printf(&yaml,
                  "{node: n, buses: [{serial: /p, devices: [{name: d, model: modbus, address: 1, "
                  "points: {%s}}]}]}",
                  point);
    Error fault;
    Config *config = config_parse("row", yaml.data, yaml.length, &fault);
    const char *reason = config ? NULL : strchr(fault.message, ' ');
    if (!config)
        error_set(error, ERROR_FAILED, "%s", reason ? reason + 1 : fault.message);
    config_release(config);
    buffer_free(&yaml);
    return config != NULL;
}

static void add_unusable(Output *output, const Row *row, const char *reason)
{
    Buffer printable = {0};
    text_add_printable(&printable, reason);
    buffer_printf(output->list->notes, "line %u is left out: %s\n", row->line, printable.data);
    buffer_printf(&output->points, "# Line %u is left out: %s\n", row->line, printable.data);
    add_comment(&output->points, row);
    buffer_free(&printable);
    output->unusable++;
}

static void add_row(Output *output, const Row *row, Area section)
{
    List *list = output->list;
    Buffer keys = {0}, point = {0};
    Error error;
    char word[WORD_SIZE];
    cell_word(cell_of(list, row, ROLE_OF_NAME), word);
    bool usable = !word_rank(word, "reserved reserve spare notused unused 保留 预留") ||
                  FAIL(&error, "it is reserved");
    usable = usable && row_describe(list, row, section, &keys, &error);
    if (usable) {
        choose_name(output, row, keys.data, &point);
        buffer_printf(&point, ": {%s}", keys.data);
    }
    if (usable && is_valid(point.data, &error)) {
        const char *description = cell_of(list, row, ROLE_OF_DESCRIPTION);
        buffer_printf(&output->points, "%s  # line %u%s%s%s%s\n", point.data, row->line,
                      list->private_types ? ", type code " : "",
                      list->private_types ? cell_of(list, row, ROLE_OF_TYPE) : "",
                      *description ? ": " : "", description);
        output->imported++;
    } else {
        add_unusable(output, row, error.message);
    }
    buffer_free(&keys);
    buffer_free(&point);
}

static void add_rows(Output *output)
{
    List *list = output->list;
    Area section = AREA_NONE;
    bool columns_hold = true;
    for (const Row *row = list->sheet.rows; row < end_of(list) && output->imported <= MAX_POINTS;
         row++) {
        bool is_header =
            row == list->header || (row > list->header && headings_score(list, row) > 1);
        Area named = reading_section(row, AREA_NONE);
        section = named ? named : section;
        if (named)
            list_note(list, "line %u says that the rows below it are in the %s table", row->line,
                      area_names[named]);
        if (is_header)
            columns_hold = headings_agree(list, row);
        else if (row < list->header || named ||
                 (row->count == 1 && !cell_address(row->cells[0]).form))
            add_comment(&output->points, row);
        else if (columns_hold)
            add_row(output, row, section);
        else
            add_unusable(output, row,
                         "the header above it has other columns; import that part by itself");
    }
}

static bool write_map(List *list, Buffer *map, Error *error)
{
    Output output = {list};
    add_rows(&output);
    buffer_add(
        map,
        "# Made by \"fieldpost import\". Hold a few values against the device's own display.\n");
    for (const char *note = buffer_text(list->notes); *note; note = strchr(note, '\n') + 1)
        if (!strstr(note, " is left out: ") || strncmp(note, "line ", 5) != 0)
            buffer_printf(map, "#   %.*s\n", (int)strcspn(note, "\n"), note);
    buffer_add(map, buffer_text(&output.points));
    buffer_free(&output.points);
    table_free(&output.names, NULL);
    if (output.imported > MAX_POINTS)
        return FAIL(error, "it has more than the limit of %d points a device", MAX_POINTS);
    buffer_printf(list->notes, "%u points; %u rows are left out\n", output.imported,
                  output.unusable);
    return output.imported || FAIL(error, "no row could be used");
}

bool import_list(const char *bytes, size_t size, const ImportOptions *options, Buffer *map,
                 Buffer *notes, Error *error)
{
    List list = {options, notes};
    Buffer text = {0};
    const char *charset = charset_decode(bytes, size, &text);
    bool done = (charset || FAIL(error, "it is no text; save it as CSV or .xlsx")) &&
                read_options(&list, error) &&
                find_header(&list, buffer_text(&text), charset, error) &&
                headings_assign(&list, error) && reading_decide(&list, error) &&
                write_map(&list, map, error);
    table_free(&list.noted, NULL);
    sheet_free(&list.sheet);
    buffer_free(&text);
    return done;
}
