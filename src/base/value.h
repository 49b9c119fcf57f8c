// What a point holds. A Value borrows its text, unless value_keep made it.
#pragma once

#include "base/buffer.h"
#include "base/decimal.h"

typedef enum { VALUE_NULL, VALUE_BOOL, VALUE_DECIMAL, VALUE_REAL, VALUE_TEXT } ValueKind;

typedef struct {
    ValueKind kind;
    union {
        bool truth;
        Decimal decimal;
        double real;      // always finite
        const char *text; // for VALUE_NULL: why there is no value, or NULL
    };
} Value;

Value value_null(const char *cause);
Value value_bool(bool truth);
Value value_decimal(Decimal number);
// NaN and infinity give null.
Value value_real(double number);
Value value_text(const char *text);
// Exact where the number fits a Decimal. Also takes 0x hex.
bool value_parse_number(const char *text, Value *value);

bool value_is_number(const Value *value);
double value_to_double(const Value *value);
bool value_equal(const Value *a, const Value *b);
// Orders two numbers, like strcmp.
int value_compare(const Value *a, const Value *b);
// The text form: numbers as people write them, text without quotes.
const char *value_format(const Value *value, char scratch[NUMBER_TEXT_SIZE]);

// Replaces `kept`, which is zeroed or from an earlier call, with a copy that owns its text.
void value_keep(Value *kept, const Value *value);
void value_release(Value *kept);
