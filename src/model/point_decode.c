// From a point's bytes to its value.
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/bytes.h"
#include "model/point_text.h"

#define NO_COUNT "out of range for a counter"
enum { FLOAT_COUNT_PLACES = 6 }; // of point_count_unit

static double round_to_digits(double number, int digits)
{
    char text[NUMBER_TEXT_SIZE];
    snprintf(text, sizeof text, "%.*g", digits, number);
    return strtod(text, NULL);
}

static Value scaled_real(const Point *point, double number)
{
    if (!point->scale.digits && !point->offset.digits)
        return value_real(number);
    double product = number * (point->scale.digits ? decimal_to_double(point->scale) : 1);
    double offset = decimal_to_double(point->offset), sum = product + offset;
    if (!isfinite(sum) || sum == 0)
        return value_real(sum);
    // The last digits are rounding noise, and more of them where the offset cancelled the first.
    int digits = 15 - (int)ceil(log10(fmax(1, fabs(product / sum))));
    return value_real(round_to_digits(sum, MAX(digits, 1)));
}

static Value scaled_decimal(const Point *point, Decimal number)
{
    Decimal exact = number;
    if ((!point->scale.digits || decimal_multiply(exact, point->scale, &exact)) &&
        (!point->offset.digits || decimal_add(exact, point->offset, &exact)))
        return value_decimal(exact);
    return scaled_real(point, decimal_to_double(number));
}

Value point_scaled(const Point *point, Decimal raw)
{
    if (point->gain != 0)
        raw = decimal_of(llround(decimal_to_double(raw) * point->gain), 0);
    raw = decimal_make(raw.negative, raw.digits, point->places);
    Decimal shifted = raw;
    if (!point->exponent || decimal_multiply(raw, point_power(point), &shifted))
        return scaled_decimal(point, shifted);
    return scaled_real(point,
                       round_to_digits(decimal_to_double(raw) * pow(10, point->exponent), 15));
}

Value point_count_value(const Point *point, uint64_t count)
{
    return scaled_decimal(
        point, decimal_make(false, count, point_counts_millionths(point) ? FLOAT_COUNT_PLACES : 0));
}

// The double that has the float's shortest digits: 230.1, not 230.100006.
static double widen(float single)
{
    for (int digits = 6; digits <= 9 && isfinite(single); digits++) {
        double shortest = round_to_digits(single, digits);
        if ((float)shortest == single)
            return shortest;
    }
    return single;
}

#define UNKNOWN_CODE "unknown code "

bool point_is_unknown_code(const Value *value)
{
    return value->kind == VALUE_NULL && value->text &&
           strncmp(value->text, UNKNOWN_CODE, strlen(UNKNOWN_CODE)) == 0;
}

static Value unknown_code(const Value *code, Reading *reading)
{
    char scratch[NUMBER_TEXT_SIZE];
    snprintf(reading->text, sizeof reading->text, UNKNOWN_CODE "%s", value_format(code, scratch));
    reading->unknown_code = true;
    return value_null(reading->text);
}

// False if it is a counter, and the number is none that it could count.
static bool count_millionths(const Point *point, double number, Reading *reading)
{
    double steps = round(number * (double)point_count_unit(point));
    if (!(point->flags & POINT_COUNTER) || !isfinite(number))
        return true;
    if (steps < 0 || steps >= 0x1p64)
        return false;
    reading->count = (uint64_t)steps;
    return true;
}

static Value decode_float(const Point *point, uint64_t bits, Reading *reading)
{
    double number;
    if (point->size == sizeof(float)) {
        float single;
        uint32_t narrow = (uint32_t)bits;
        memcpy(&single, &narrow, sizeof single);
        number = widen(single);
    } else {
        memcpy(&number, &bits, sizeof number);
    }
    for (const Label *label = point->labels; label && label->name; label++)
        if ((uint64_t)label->code == (number == 0 ? 0 : bits)) // there is a zero of each sign
            return point_label_value(point, label);
    if (point->labels && isfinite(number))
        return unknown_code(&(Value){VALUE_REAL, .real = number}, reading);
    if (point->exponent)
        number = round_to_digits(number * pow(10, point->exponent), 15);
    return count_millionths(point, number, reading) ? scaled_real(point, number)
                                                    : value_null(NO_COUNT);
}

static bool from_bcd(uint64_t *number)
{
    uint64_t bcd = *number;
    *number = 0;
    for (uint64_t weight = 1; bcd; bcd >>= 4, weight *= 10) {
        if ((bcd & 0xF) > 9)
            return false;
        *number += (bcd & 0xF) * weight;
    }
    return true;
}

static Value decode_label(const Point *point, Decimal raw, Reading *reading)
{
    for (const Label *label = point->labels; label->name; label++)
        if (decimal_equal(decimal_of(label->code, 0), raw))
            return point_label_value(point, label);
    return unknown_code(&(Value){VALUE_DECIMAL, .decimal = raw}, reading);
}

static Value decode_whole(const Point *point, uint64_t bits, Reading *reading)
{
    bool inverted = point->flags & POINT_INVERTED;
    bits = bits >> point->bit & point_mask(point);
    if (point->flags & POINT_BOOLEAN && !(point->flags & POINT_RANGED && bits > point->max))
        return value_bool((bits != 0) != inverted);
    if (point->flags & POINT_BOOLEAN) {
        reading->unknown_code = true;
        return value_null("unknown code");
    }
    if (point->type == TYPE_BCD && !from_bcd(&bits))
        return value_null("not a BCD number");
    bool negative = point->type == TYPE_SIGNED && bits > point_mask(point) / 2;
    if (negative && point->flags & POINT_MAGNITUDE)
        bits = (0 - (bits & point_mask(point) / 2)) & point_mask(point);
    reading->count = bits;
    Decimal raw = decimal_make(negative, negative ? (0 - bits) & point_mask(point) : bits, 0);
    if (point->scale_from &&
        !count_millionths(point, decimal_to_double(raw) * pow(10, point->exponent), reading))
        return value_null(NO_COUNT);
    if (point->labels)
        return decode_label(point, inverted && bits <= 1 ? decimal_of(!bits, 0) : raw, reading);
    return point_scaled(point, raw);
}

static Value decode(const Point *point, const uint8_t *bytes, size_t size, Reading *reading)
{
    if (point->type == TYPE_STRING)
        return text_decode(point, bytes, size, reading);
    uint64_t bits = get_be(bytes, size);
    for (const NoData *code = point->invalid; code && code->mask; code++)
        if ((bits & code->mask) == code->bits)
            return value_null("the device gives no data");
    if (point->flags & POINT_UNSCALED)
        return value_null("the point that it is scaled from has no usable value");
    switch (point->type) {
    case TYPE_HEX:
        snprintf(reading->text, sizeof reading->text, "%08" PRIX64, bits);
        return value_text(reading->text);
    case TYPE_VERSION:
        snprintf(reading->text, sizeof reading->text, "%" PRIX64 ".%02" PRIX64, bits >> 8,
                 bits & 0xFF);
        return value_text(reading->text);
    case TYPE_FLOAT:
        return decode_float(point, bits, reading);
    default:
        return decode_whole(point, bits, reading);
    }
}

void point_decode(const Point *point, const uint8_t *field, size_t available, Reading *reading)
{
    uint8_t bytes[BLOCK_MAX];
    size_t size = MIN(point->size, available);
    reading->count = 0;
    reading->unknown_code = false;
    if (!size || (size < point->size && point->type != TYPE_STRING)) {
        reading->value = value_null("not in the device's reply");
        return;
    }
    point_reorder(point, field, bytes, size);
    reading->value = decode(point, bytes, size, reading);
}
