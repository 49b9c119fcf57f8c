// One row of the list, as a point's keys.
#include <stdio.h>
#include <string.h>

#include "base/json.h"
#include "import/list.h"

typedef struct {
    List *list;
    const Row *row;
    Buffer *keys;
    Error *error;
    Area area;
    AddressCell address;
    TypeCell type;
    AccessCell access;
    bool scaled;
} Draft;

static const char *cell(const Draft *draft, ColumnRole role)
{
    const char *text = cell_of(draft->list, draft->row, role);
    bool placeholder =
        strspn(text, "-/") == strlen(text) || strcmp(text, "N/A") == 0 || strcmp(text, "—") == 0;
    return placeholder ? "" : text;
}

static bool is_type(const Draft *draft, const char *name)
{
    return draft->type.name && strcmp(draft->type.name, name) == 0;
}

static bool holds_bits(const Draft *draft)
{
    return draft->area == AREA_COIL || draft->area == AREA_DISCRETE;
}

static void read_access(Draft *draft)
{
    draft->access = cell_access(cell(draft, ROLE_OF_ACCESS));
    if (draft->access >= CAN_YES)
        draft->access = (draft->access == CAN_YES) !=
                                heading_has(draft->list, ROLE_OF_ACCESS, "*readonly *只读")
                            ? CAN_BOTH
                            : CAN_READ;
    if (!draft->access && *cell(draft, ROLE_OF_ACCESS))
        list_note(draft->list, "the access \"%s\" is not understood, and is taken as read-only",
                  cell(draft, ROLE_OF_ACCESS));
}

// One --table has to serve a list that mixes them.
static void adapt_area(Draft *draft)
{
    bool written = draft->access >= CAN_BOTH;
    if (draft->area == AREA_INPUT && is_type(draft, "bool") && draft->address.bit < 0 &&
        !*cell(draft, ROLE_OF_BIT)) {
        draft->area = AREA_DISCRETE;
        list_note(draft->list, "with --table input, rows of one bit are taken as discrete inputs");
    }
    if (written && (draft->area == AREA_INPUT || draft->area == AREA_DISCRETE)) {
        draft->area--;
        list_note(
            draft->list,
            "inputs cannot be written, so writable rows are taken as holding registers or coils");
    }
}

static bool add_place(Draft *draft, Area section)
{
    List *list = draft->list;
    AddressCell *address = &draft->address;
    uint32_t wire = address->number, referred;
    Area implied = address->area, stated = reading_area(list, draft->row, section);
    if (list->references && address_as_reference(address, &referred)) {
        implied = address_as_reference(address, &wire);
    } else if (address->form != FORM_EXACT) {
        wire = (list->bare_hex ? address->as_hex : wire) - (uint32_t)list->base;
        if (list->references && stated != AREA_COIL)
            return FAIL(draft->error, "its address is no reference, as the others are");
    }
    if (!address->form || wire > UINT16_MAX || (address->form == FORM_BARE_HEX && !list->bare_hex))
        return FAIL(draft->error, "\"%s\" is no address", cell(draft, ROLE_OF_ADDRESS));
    bool by_option = stated == list->area && !section && !*cell(draft, ROLE_OF_TABLE);
    if (implied && stated && implied != stated && !by_option)
        return FAIL(draft->error,
                    "its address is in the %s table, and its function is for the %s one",
                    area_names[implied], area_names[stated]);
    draft->area = implied ? implied : stated;
    if (!draft->area)
        return FAIL(draft->error, "it does not say which table it is in");
    if (!implied && by_option)
        adapt_area(draft);
    buffer_printf(draft->keys, "%s: %u", area_names[draft->area], wire);
    return true;
}

static bool add_bits(Draft *draft)
{
    const char *bits = cell(draft, ROLE_OF_BIT);
    bits += strspn(bits, "BbIiTt ");
    if (draft->address.bit >= 0)
        buffer_printf(draft->keys, ", bit: %d", draft->address.bit);
    else if (strspn(bits, "0123456789-") != strlen(bits))
        return FAIL(draft->error, "\"%s\" is no bit", cell(draft, ROLE_OF_BIT));
    else if (*bits && !strchr(bits, '-') && draft->type.name && !is_type(draft, "bool") &&
             strcmp(bits, "0") == 0)
        list_note(draft->list, "bit 0 of a number is taken to mean the whole number");
    else if (*bits)
        buffer_printf(draft->keys, strchr(bits, '-') ? ", bits: %s" : ", bit: %s", bits);
    return true;
}

static bool add_type(Draft *draft)
{
    List *list = draft->list;
    TypeCell *type = &draft->type;
    const char *text = cell(draft, ROLE_OF_TYPE), *given = cell(draft, ROLE_OF_LENGTH);
    unsigned length = (unsigned)MIN(strtoul(given, NULL, 10), 999);
    bool in_bytes = heading_has(list, ROLE_OF_LENGTH, "*byte *char *字节 *字符");
    unsigned registers = in_bytes ? (length + 1) / 2 : length;
    if (*text && !type->name && !list->private_types)
        return FAIL(draft->error, "the type \"%s\" is not understood", text);
    if (!type->name && registers > 1)
        return FAIL(draft->error, "it has %u registers, and no type", registers);
    if (!*text)
        list_note(list, "a row with no type is taken as uint16");
    if (type->registers && length && registers != type->registers &&
        length != 2 * type->registers && !is_type(draft, "string"))
        return FAIL(draft->error, "the type \"%s\" does not fit the length %s", text, given);
    if (type->name && !is_type(draft, "bool") && !is_type(draft, "uint16"))
        buffer_printf(draft->keys, ", type: %s", type->name);
    if (is_type(draft, "string") && !registers && type->registers)
        list_note(list, "the number in a string's type is taken as characters, two to a register");
    if (is_type(draft, "string") && (registers || type->registers))
        buffer_printf(draft->keys, ", length: %u", registers ? registers : type->registers);
    const char *order = type->order ? type->order : cell_order(cell(draft, ROLE_OF_ORDER));
    bool several = type->registers > 1 && !is_type(draft, "string");
    if (!order && *cell(draft, ROLE_OF_ORDER) && !list->order && several)
        return FAIL(draft->error, "the order \"%s\" is not understood; give --order",
                    cell(draft, ROLE_OF_ORDER));
    if (!order && several && !list->order)
        list_note(list, "numbers of several registers are taken to have the high one first; if "
                        "not, give --order CDAB");
    order = order || !several ? order : list->order;
    if (order && strcmp(order, "ABCD") != 0)
        buffer_printf(draft->keys, ", order: %s", order);
    return add_bits(draft);
}

static void add_number(Draft *draft, const char *key, Decimal number)
{
    char text[NUMBER_TEXT_SIZE];
    decimal_format(number, text);
    buffer_printf(draft->keys, ", %s: %s", key, text);
}

static bool read_factor(const Draft *draft, Decimal *scale)
{
    const char *text = cell(draft, ROLE_OF_FACTOR);
    size_t division = *text == '/'                                                ? 1
                      : strncmp(text, "1/", 2) == 0 || strncmp(text, "÷", 2) == 0 ? 2
                                                                                  : 0;
    Sense sense = division ? SENSE_DIVIDES : draft->list->sense;
    Decimal factor;
    const char *rest = cell_number(text + (division ? division : strspn(text, "xX*×")), &factor);
    *scale = decimal_of(1, 0);
    if (!*text)
        return true;
    if (!rest || *rest ||
        (sense == SENSE_DECIMALS ? factor.places || factor.negative || factor.digits > 9
                                 : !factor.digits))
        return FAIL(draft->error, "the factor \"%s\" is not understood", text);
    char inverse[NUMBER_TEXT_SIZE];
    snprintf(inverse, sizeof inverse, "%.12g", 1 / decimal_to_double(factor));
    *scale = sense == SENSE_DECIMALS ? decimal_of(1, (unsigned)factor.digits) : factor;
    return sense != SENSE_DIVIDES || decimal_parse(inverse, scale) ||
           FAIL(draft->error, "the factor \"%s\" is too large", text);
}

static bool add_scale(Draft *draft)
{
    const Decimal one = decimal_of(1, 0);
    const char *unit = cell(draft, ROLE_OF_UNIT), *text = cell(draft, ROLE_OF_OFFSET);
    Decimal scale, in_unit, offset = {0};
    if (!read_factor(draft, &scale))
        return false;
    const char *bare = cell_number(unit + (*unit == 'x' || *unit == '*'), &in_unit);
    if (bare && in_unit.digits && !in_unit.negative && !strpbrk(bare, "0123456789:=") &&
        *bare != '/') {
        if (!decimal_equal(scale, one) && !decimal_equal(in_unit, one) &&
            !decimal_equal(scale, in_unit))
            return FAIL(draft->error, "its unit and its factor give different scales");
        list_note(draft->list, "a number in a unit, as in 0.1V, is taken as its scale");
        scale = decimal_equal(in_unit, one) ? scale : in_unit;
        unit = bare;
    }
    const char *rest = *text ? cell_number(text, &offset) : "";
    if (!rest || *rest)
        return FAIL(draft->error, "the offset \"%s\" is not understood", text);
    if (!decimal_equal(scale, one))
        add_number(draft, "scale", scale);
    if (offset.digits) {
        list_note(draft->list, "an offset is taken to be added after the scale");
        add_number(draft, "offset", offset);
    }
    draft->scaled = !decimal_equal(scale, one) || offset.digits;
    Buffer quoted = {0};
    json_text(&quoted, NULL, unit);
    if (*unit)
        buffer_printf(draft->keys, ", unit: %s", quoted.data);
    buffer_free(&quoted);
    return true;
}

static void add_writing(Draft *draft)
{
    if (draft->access < CAN_BOTH || draft->list->private_types)
        return;
    if (draft->area == AREA_INPUT || draft->area == AREA_DISCRETE) {
        list_note(draft->list,
                  "inputs cannot be written, so they are read-only whatever their access says");
        return;
    }
    buffer_add(draft->keys, draft->access == CAN_WRITE ? ", writable: true, readable: false"
                                                       : ", writable: true");
    for (ColumnRole role = ROLE_OF_MIN;
         role <= ROLE_OF_MAX && !holds_bits(draft) && !is_type(draft, "bool"); role++) {
        Decimal limit;
        const char *text = cell(draft, role), *rest = cell_number(text, &limit),
                   *point = strchr(text, '.');
        // 3.000 may be three thousand.
        if (*text && (!rest || *rest || (point && strlen(point) == 4 && *text != '0')))
            list_note(draft->list, "line %u: the limit \"%s\" is not clear, and is not set",
                      draft->row->line, text);
        else if (*text && draft->scaled)
            list_note(draft->list, "the limits of scaled points are left out, as they may be raw "
                                   "or scaled; add \"min\" and \"max\"");
        else if (*text)
            add_number(draft, role == ROLE_OF_MIN ? "min" : "max", limit);
    }
}

bool row_describe(List *list, const Row *row, Area section, Buffer *keys, Error *error)
{
    Draft draft = {list, row, keys, error,
                   .address = cell_address(cell_of(list, row, ROLE_OF_ADDRESS))};
    draft.type = cell_type(cell(&draft, ROLE_OF_TYPE));
    if (row->count > list->header->count)
        return FAIL(error, "it has more cells than the header, so they may have slipped");
    if (!draft.address.bit && !list->has_bits && !is_type(&draft, "bool"))
        draft.address.bit = -1;
    read_access(&draft);
    if (!add_place(&draft, section) ||
        !(holds_bits(&draft) ||
          (add_type(&draft) && (is_type(&draft, "string") || add_scale(&draft)))))
        return false;
    add_writing(&draft);
    return true;
}
