// What the list as a whole means by its addresses and factors.
#include <string.h>

#include "import/list.h"

#define ZERO_BASED "*从0 *zerobased *0based *base0 *from0 *pdu *protocoladd *wireadd"
#define ONE_BASED "*从1 *onebased *1based *base1 *from1"

typedef struct {
    unsigned digits, lettered, hex, references, against; // the last: not as references
    unsigned without_table, padded;
    bool zero, first_of_table, same_width;
    const Row *example;
} Census;

Area reading_section(const Row *row, Area current)
{
    size_t filled = 0;
    for (size_t i = 0; i < row->count; i++)
        filled += *row->cells[i] != '\0';
    Area named = filled == 1 ? cell_area(row->cells[row->count - 1], false) : AREA_NONE;
    return named ? named : current;
}

Area reading_area(const List *list, const Row *row, Area section)
{
    // Under any other heading, 4 may as well stand for the references that begin with it.
    bool codes = !heading_has(list, ROLE_OF_TABLE, "table area *registertype regtype *寄存器类型");
    Area own = cell_area(cell_of(list, row, ROLE_OF_TABLE), codes);
    return own ? own : section ? section : list->area;
}

static Census take_census(const List *list)
{
    Census census = {.same_width = true};
    Area section = AREA_NONE;
    for (const Row *row = list->sheet.rows; row < end_of(list); row++) {
        AddressCell address = cell_address(cell_of(list, row, ROLE_OF_ADDRESS));
        section = reading_section(row, section);
        if (row <= list->header || row->count < 2 || !address.form || address.form == FORM_EXACT)
            continue;
        uint32_t wire;
        Area area = reading_area(list, row, section),
             implied = address_as_reference(&address, &wire);
        bool fits = implied && (!area || area == implied || area == list->area);
        census.example = census.example ? census.example : row;
        census.digits += address.form == FORM_DIGITS;
        census.lettered += address.form == FORM_BARE_HEX;
        census.hex += address.form == FORM_HEX;
        census.references += fits;
        // A spreadsheet takes the zeros off a coil's reference.
        census.against +=
            !fits && !(address.form == FORM_DIGITS && address.digits < 5 && area == AREA_COIL);
        census.without_table += !area;
        census.padded += address.form == FORM_DIGITS && address.padded && address.digits == 4 &&
                         address.number > 9;
        census.zero |= !address.number;
        census.first_of_table |= fits && !wire;
        census.same_width &= address.digits == 4;
    }
    return census;
}

static int base_that_is_stated(const List *list)
{
    char word[WORD_SIZE];
    for (int base = 0; base < 2; base++) {
        if (heading_has(list, ROLE_OF_ADDRESS, base ? ONE_BASED : ZERO_BASED))
            return base;
        for (const Row *title = list->sheet.rows; title < list->header; title++) {
            cell_word(title->cells[0], word);
            if (word_rank(word,
                          base ? "*onebased *1based *地址从1" : "*zerobased *0based *地址从0"))
                return base;
        }
    }
    return -1;
}

static bool decide_notation(List *list, const Census *census, Error *error)
{
    bool says_hex = heading_has(list, ROLE_OF_ADDRESS, "*hex *十六进制 *16进制");
    list->bare_hex = says_hex || census->lettered > 1 || (census->lettered && census->same_width);
    if (list->bare_hex && census->digits + census->lettered)
        list_note(list, "the addresses are taken as hexadecimal");
    if (!list->bare_hex && census->padded &&
        !heading_has(list, ROLE_OF_ADDRESS, "*dec *十进制 *10进制"))
        return FAIL(error, "addresses such as 0010 may be decimal or hexadecimal; add (dec) or "
                           "(hex) to their heading");
    return true;
}

static void decide_base(List *list, const Census *census)
{
    const char *why = "as --base says";
    if (list->base < 0 && (list->base = base_that_is_stated(list)) >= 0)
        why = "as the list says";
    // Some devices really have wire addresses from 40000 on, so the look alone proves nothing.
    list->references = census->references && !list->bare_hex && list->base != 0 &&
                       (list->references || (2 * census->against < census->references &&
                                             (census->first_of_table || list->base == 1 ||
                                              heading_has(list, ROLE_OF_ADDRESS, "*ref *plc"))));
    if (list->references) {
        list->base = 1;
        list_note(list, "the addresses are taken as references, so 40001 is holding register 0; if "
                        "they are not, give --base 0");
        return;
    }
    if (list->base < 0 && (census->zero || list->bare_hex || !census->digits)) {
        list->base = 0;
        why = census->zero ? "since one of them is 0"
                           : "as hexadecimal ones usually do; if not, give --base 1";
    }
    if (list->base >= 0)
        list_note(list, "the addresses count from %d, %s", list->base, why);
}

static void decide_sense(List *list)
{
    bool matters = false, fractions = false;
    for (const Row *row = list->header + 1; row < end_of(list); row++) {
        const char *cell = cell_of(list, row, ROLE_OF_FACTOR);
        Decimal factor;
        if (cell_address(cell_of(list, row, ROLE_OF_ADDRESS)).form &&
            cell_number(cell + strspn(cell, "xX*×"), &factor)) {
            matters |= !decimal_equal(factor, decimal_of(1, 0));
            fractions |= factor.places > 0;
        }
    }
    if (list->sense || list->columns[ROLE_OF_FACTOR] < 0)
        return;
    if (heading_has(list, ROLE_OF_FACTOR, "*decimal *小数") && !fractions)
        list->sense = SENSE_DECIMALS;
    else if (heading_has(list, ROLE_OF_FACTOR, "*divi *除"))
        list->sense = SENSE_DIVIDES;
    else if (!matters || heading_has(list, ROLE_OF_FACTOR, "*multipl *resolution *分辨率 *乘") ||
             (fractions && !heading_has(list, ROLE_OF_FACTOR, "*gain *增益")))
        list->sense = SENSE_MULTIPLIES;
    if (list->sense && (matters || list->sense == SENSE_DECIMALS))
        list_note(list, "it is assumed that the factor %s; if not, give --factor",
                  (const char *[]){"", "multiplies", "divides", "counts decimals"}[list->sense]);
}

static void decide_types(List *list)
{
    unsigned known = 0, codes = 0;
    for (const Row *row = list->header + 1; row < end_of(list); row++) {
        const char *cell = cell_of(list, row, ROLE_OF_TYPE);
        list->has_bits |= cell_address(cell_of(list, row, ROLE_OF_ADDRESS)).bit > 0;
        known += cell_type(cell).name != NULL;
        codes += *cell && strspn(cell, "0123456789") == strlen(cell);
    }
    list->private_types = codes && !known;
    if (list->private_types)
        list_note(
            list,
            "the types are the vendor's own codes, which may stand for a sign or a scale. Each "
            "point is taken as a read-only uint16: set \"type\" and \"scale\" from the manual");
}

bool reading_decide(List *list, Error *error)
{
    Census census = take_census(list);
    if (!decide_notation(list, &census, error))
        return false;
    if (census.example)
        decide_base(list, &census);
    decide_sense(list);
    decide_types(list);
    error_set(error, ERROR_FAILED, "the list does not say:");
    size_t length = strlen(error->message);
    const char *example = census.example ? cell_of(list, census.example, ROLE_OF_ADDRESS) : "";
    if (census.example && list->base < 0)
        error_append(
            error,
            census.references
                ? " whether %s is the wire address (--base 0) or a reference (--base 1);"
                : " whether %s counts from 0, as on the wire (--base 0), or from 1 (--base 1);",
            example);
    // A few rows without one are only reported.
    if (!list->references &&
        2 * census.without_table > census.digits + census.lettered + census.hex)
        error_append(
            error, " which table the addresses are in (--table holding, input, coil or discrete);");
    if (list->columns[ROLE_OF_FACTOR] >= 0 && !list->sense)
        error_append(error,
                     " what \"%.80s\" does to a value (--factor multiplies, divides or decimals);",
                     cell_of(list, list->header, ROLE_OF_FACTOR));
    bool settled = strlen(error->message) == length;
    error->message[strlen(error->message) - 1] = '\0';
    return settled;
}
