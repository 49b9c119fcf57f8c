// Exact decimal numbers, so that 68 x 0.1 is 6.8 and a 64-bit integer keeps every digit.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { DECIMAL_MAX_PLACES = 19, NUMBER_TEXT_SIZE = 40 };

// digits / 10^places. Results have no trailing zeros after the point, and zero is not negative.
typedef struct {
    uint64_t digits;
    uint8_t places;
    bool negative;
} Decimal;

Decimal decimal_make(bool negative, uint64_t digits, unsigned places);
Decimal decimal_of(int64_t number, unsigned places);
Decimal decimal_negate(Decimal number);
bool decimal_equal(Decimal a, Decimal b);
double decimal_to_double(Decimal number);
size_t decimal_format(Decimal number, char text[NUMBER_TEXT_SIZE]);

// These return false when the result cannot be held exactly.
bool decimal_parse(const char *text, Decimal *number);
bool decimal_add(Decimal a, Decimal b, Decimal *sum);
bool decimal_multiply(Decimal a, Decimal b, Decimal *product);
// Also false when the quotient is not a whole number.
bool decimal_divide(Decimal dividend, Decimal divisor, Decimal *quotient);
