// What the cells of a register list can say.
#pragma once

#include "base/value.h"

// By their function codes.
typedef enum { AREA_NONE, AREA_COIL, AREA_DISCRETE, AREA_HOLDING, AREA_INPUT } Area;

extern const char *const area_names[];

enum { WORD_SIZE = 128 };
// In lower case, without spaces, punctuation or what is in brackets.
void cell_word(const char *cell, char word[WORD_SIZE]);
// Whether the word is among those of the list, which are parted by spaces. One that begins with *
// may be any part of it. Returns its place in the list, from 1; or 0.
int word_rank(const char *word, const char *list);

typedef enum {
    FORM_NONE,
    FORM_DIGITS,   // 40001 or 17, which the rest of the list must explain
    FORM_BARE_HEX, // 010C
    FORM_HEX,      // 0x61, 0100H
    FORM_EXACT,    // 4x0001, %MW100: `area` and the wire address are known
} AddressForm;

typedef struct {
    AddressForm form;
    Area area;
    uint32_t number, as_hex;
    size_t digits;
    bool padded; // with zeros
    int bit;     // or -1
} AddressCell;

AddressCell cell_address(const char *cell);
// For digits that could be a reference; else AREA_NONE.
Area address_as_reference(const AddressCell *address, uint32_t *wire);

typedef struct {
    const char *name;   // as the configuration has it, or "bool"; NULL if it is not understood
    const char *order;  // or NULL
    unsigned registers; // 0 if it does not say
    bool exact;         // it gives its width
} TypeCell;

TypeCell cell_type(const char *cell);
// NULL if it is no order.
const char *cell_order(const char *cell);
// With `codes`, numbers are function codes.
Area cell_area(const char *cell, bool codes);

typedef enum { CAN_NOT_SAY, CAN_READ, CAN_BOTH, CAN_WRITE, CAN_YES, CAN_NO } AccessCell;

AccessCell cell_access(const char *cell);
// The number that the cell begins with, which may have a decimal comma. Returns the rest, or NULL.
const char *cell_number(const char *cell, Decimal *number);
