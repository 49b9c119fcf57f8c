#include "base/decimal.h"

#include <ctype.h>
#include <stdlib.h>

Decimal decimal_make(bool negative, uint64_t digits, unsigned places)
{
    for (; places > 0 && digits % 10 == 0; places--)
        digits /= 10;
    return (Decimal){digits, (uint8_t)places, negative && digits != 0};
}

Decimal decimal_of(int64_t number, unsigned places)
{
    return decimal_make(number < 0, number < 0 ? 0 - (uint64_t)number : (uint64_t)number, places);
}

Decimal decimal_negate(Decimal number)
{
    return decimal_make(!number.negative, number.digits, number.places);
}

bool decimal_equal(Decimal a, Decimal b)
{
    return a.digits == b.digits && a.places == b.places && a.negative == b.negative;
}

double decimal_to_double(Decimal number)
{
    if (number.digits >> 53) { // dividing would round twice
        char text[NUMBER_TEXT_SIZE];
        decimal_format(number, text);
        return strtod(text, NULL);
    }
    double divisor = number.negative ? -1 : 1;
    for (unsigned i = 0; i < number.places; i++)
        divisor *= 10;
    return (double)number.digits / divisor;
}

size_t decimal_format(Decimal number, char text[NUMBER_TEXT_SIZE])
{
    char reversed[NUMBER_TEXT_SIZE];
    size_t count = 0, length = 0;
    for (uint64_t rest = number.digits; rest || count <= number.places; rest /= 10)
        reversed[count++] = (char)('0' + rest % 10);
    if (number.negative)
        text[length++] = '-';
    for (; count > 0; count--) {
        if (count == number.places)
            text[length++] = '.';
        text[length++] = reversed[count - 1];
    }
    text[length] = '\0';
    return length;
}

static bool shift_left(uint64_t *digits, long places)
{
    for (; places > 0 && *digits; places--)
        if (__builtin_mul_overflow(*digits, 10, digits))
            return false;
    return true;
}

bool decimal_parse(const char *text, Decimal *number)
{
    bool negative = *text == '-', fraction = false, any = false;
    uint64_t digits = 0;
    long places = 0, zeros = 0; // zeros wait until a digit follows, as they may only trail
    for (text += negative || *text == '+'; isdigit((uint8_t)*text) || (*text == '.' && !fraction);
         text++) {
        if (*text == '.') {
            fraction = true;
            continue;
        }
        any = true;
        places += fraction;
        zeros++;
        if (*text == '0')
            continue;
        if (!shift_left(&digits, zeros) || __builtin_add_overflow(digits, *text - '0', &digits))
            return false;
        zeros = 0;
    }
    if (*text == 'e' || *text == 'E') {
        char *end;
        long exponent = strtol(text + 1, &end, 10);
        if (end == text + 1 || exponent < -1000 || exponent > 1000)
            return false;
        places -= exponent;
        text = end;
    }
    places = digits ? places - zeros : 0;
    if (!any || *text || places > DECIMAL_MAX_PLACES || !shift_left(&digits, -places))
        return false;
    *number = decimal_make(negative, digits, places > 0 ? (unsigned)places : 0);
    return true;
}

static bool align(Decimal *a, Decimal *b)
{
    Decimal *coarse = a->places < b->places ? a : b;
    const Decimal *fine = coarse == a ? b : a;
    long shift = fine->places - coarse->places;
    coarse->places = fine->places;
    return shift_left(&coarse->digits, shift);
}

bool decimal_add(Decimal a, Decimal b, Decimal *sum)
{
    if (!align(&a, &b))
        return false;
    Decimal larger = a.digits >= b.digits ? a : b;
    uint64_t smaller = a.digits >= b.digits ? b.digits : a.digits;
    if (a.negative != b.negative)
        larger.digits -= smaller;
    else if (__builtin_add_overflow(larger.digits, smaller, &larger.digits))
        return false;
    *sum = decimal_make(larger.negative, larger.digits, larger.places);
    return true;
}

bool decimal_multiply(Decimal a, Decimal b, Decimal *product)
{
    uint64_t digits;
    if (__builtin_mul_overflow(a.digits, b.digits, &digits) ||
        a.places + b.places > DECIMAL_MAX_PLACES)
        return false;
    *product = decimal_make(a.negative != b.negative, digits, (unsigned)(a.places + b.places));
    return true;
}

bool decimal_divide(Decimal dividend, Decimal divisor, Decimal *quotient)
{
    if (!align(&dividend, &divisor) || !divisor.digits || dividend.digits % divisor.digits)
        return false;
    *quotient =
        decimal_make(dividend.negative != divisor.negative, dividend.digits / divisor.digits, 0);
    return true;
}
