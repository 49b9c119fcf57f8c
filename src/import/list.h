// A register list on its way to becoming a map:
//
//   charset.c -> sheet.c -> headings.c (which column is what) -> reading.c (what the whole list
//   means by its addresses and factors) -> row.c (one point) -> import.c (the map)
//
// Always: what is assumed is noted, and what would change every value if it were assumed wrongly is
// not assumed. The import then stops, and names the option.
#pragma once

#include "base/table.h"
#include "import/cells.h"
#include "import/import.h"
#include "import/sheet.h"

typedef enum {
    ROLE_OF_ADDRESS,
    ROLE_OF_TYPE,
    ROLE_OF_TABLE,
    ROLE_OF_NAME,
    ROLE_OF_ACCESS,
    ROLE_OF_UNIT,
    ROLE_OF_FACTOR,
    ROLE_OF_OFFSET,
    ROLE_OF_LENGTH,
    ROLE_OF_BIT,
    ROLE_OF_ORDER,
    ROLE_OF_MIN,
    ROLE_OF_MAX,
    ROLE_OF_DESCRIPTION,
    COLUMN_ROLES
} ColumnRole;

typedef enum { SENSE_NONE, SENSE_MULTIPLIES, SENSE_DIVIDES, SENSE_DECIMALS } Sense;

typedef struct {
    const ImportOptions *options;
    Buffer *notes;
    Table noted;
    Sheet sheet;
    const Row *header;
    int columns[COLUMN_ROLES]; // or -1

    Area area; // from --table
    const char *order;
    int base; // or -1, if no address needs one
    bool references, bare_hex, private_types;
    bool has_bits; // without any other, the .0 of an address is how a program writes a number
    Sense sense;
} List;

static inline const char *cell_of(const List *list, const Row *row, ColumnRole role)
{
    return row_cell(row, list->columns[role]);
}

static inline const Row *end_of(const List *list)
{
    return list->sheet.rows + list->sheet.count;
}

// import.c. Each is noted once.
void list_note(List *list, const char *format, ...) PRINTF_LIKE(2);

// headings.c
// How many roles the row's cells name; 0 without the address.
unsigned headings_score(const List *list, const Row *row);
bool headings_assign(List *list, Error *error);
// For a second header.
bool headings_agree(const List *list, const Row *row);
bool heading_has(const List *list, ColumnRole role, const char *words);

// reading.c
bool reading_decide(List *list, Error *error);
// The table that a title names for the rows below it, or `current`.
Area reading_section(const Row *row, Area current);
Area reading_area(const List *list, const Row *row, Area section);

// row.c. Adds the point's keys and values. Fails with the reason why the row is of no use.
bool row_describe(List *list, const Row *row, Area section, Buffer *keys, Error *error);
