#include "base/value.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"

Value value_null(const char *cause)
{
    return (Value){.kind = VALUE_NULL, .text = cause};
}

Value value_bool(bool truth)
{
    return (Value){.kind = VALUE_BOOL, .truth = truth};
}

Value value_decimal(Decimal number)
{
    return (Value){.kind = VALUE_DECIMAL, .decimal = number};
}

Value value_real(double number)
{
    if (!isfinite(number))
        return value_null(isnan(number) ? "not a number (NaN)" : "infinite");
    return (Value){.kind = VALUE_REAL, .real = number == 0 ? 0 : number};
}

Value value_text(const char *text)
{
    return (Value){.kind = VALUE_TEXT, .text = text};
}

bool value_parse_number(const char *text, Value *value)
{
    Decimal decimal;
    uint64_t whole;
    if (parse_unsigned(text, &whole)) {
        *value = value_decimal(decimal_make(false, whole, 0));
    } else if (decimal_parse(text, &decimal)) {
        *value = value_decimal(decimal);
    } else {
        char *end;
        *value = value_real(strtod(text, &end));
        if (end == text || *end || text[strspn(text, "+-.0123456789eE")])
            return false;
    }
    return value_is_number(value);
}

bool value_is_number(const Value *value)
{
    return value->kind == VALUE_DECIMAL || value->kind == VALUE_REAL;
}

double value_to_double(const Value *value)
{
    return value->kind == VALUE_DECIMAL ? decimal_to_double(value->decimal) : value->real;
}

static bool has_text(const Value *value)
{
    return (value->kind == VALUE_NULL || value->kind == VALUE_TEXT) && value->text;
}

int value_compare(const Value *a, const Value *b)
{
    Decimal difference;
    if (a->kind == VALUE_DECIMAL && b->kind == VALUE_DECIMAL &&
        decimal_add(a->decimal, decimal_negate(b->decimal), &difference))
        return difference.negative ? -1 : difference.digits != 0;
    return (value_to_double(a) > value_to_double(b)) - (value_to_double(a) < value_to_double(b));
}

bool value_equal(const Value *a, const Value *b)
{
    if (a->kind == VALUE_DECIMAL && b->kind == VALUE_DECIMAL)
        return decimal_equal(a->decimal, b->decimal);
    if (value_is_number(a) && value_is_number(b))
        return value_compare(a, b) == 0;
    if (a->kind != b->kind)
        return false;
    if (a->kind == VALUE_BOOL)
        return a->truth == b->truth;
    return a->text && b->text ? strcmp(a->text, b->text) == 0 : a->text == b->text;
}

const char *value_format(const Value *value, char scratch[NUMBER_TEXT_SIZE])
{
    switch (value->kind) {
    case VALUE_BOOL:
        return value->truth ? "true" : "false";
    case VALUE_TEXT:
        return value->text;
    case VALUE_DECIMAL:
        decimal_format(value->decimal, scratch);
        return scratch;
    case VALUE_REAL:
        // The fewest digits that read back as the same number.
        for (int digits = 15; digits <= 17; digits++) {
            snprintf(scratch, NUMBER_TEXT_SIZE, "%.*g", digits, value->real);
            if (strtod(scratch, NULL) == value->real)
                break;
        }
        return scratch;
    default:
        return "null";
    }
}

void value_keep(Value *kept, const Value *value)
{
    Value copy = *value;
    if (has_text(value))
        copy.text = xstrdup(value->text);
    value_release(kept);
    *kept = copy;
}

void value_release(Value *kept)
{
    if (has_text(kept))
        free((char *)kept->text);
    *kept = value_null(NULL);
}
