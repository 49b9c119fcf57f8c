// From a wanted value to a point's bytes, refusing whatever would not arrive as it was meant.
#include <float.h>
#include <math.h>
#include <string.h>

#include "base/bytes.h"
#include "base/text.h"
#include "model/point_text.h"

#define BAD_VALUE(error, ...) FAIL_AS(error, ERROR_BAD_VALUE, __VA_ARGS__)

static Decimal step_of(const Point *point)
{
    Decimal step = point->exponent ? point_power(point) : decimal_of(1, point->places);
    if (point->scale.digits && !decimal_multiply(step, point->scale, &step))
        return point->scale;
    return step;
}

static double unscaled(const Point *point, const Value *value)
{
    return (value_to_double(value) - decimal_to_double(point->offset)) /
           decimal_to_double(step_of(point));
}

static void raw_range(const Point *point, Value *low, Value *high)
{
    uint64_t top = point->type == TYPE_SIGNED ? point_mask(point) / 2 : point_largest_raw(point);
    top = point->wrap ? MIN(top, point->wrap - 1) : top;
    *low = value_decimal(point->type == TYPE_SIGNED
                             ? decimal_make(true, top + !(point->flags & POINT_MAGNITUDE), 0)
                             : decimal_of(point->min, 0));
    *high = value_decimal(decimal_make(false, point->flags & POINT_RANGED ? point->max : top, 0));
}

static bool refuse_range(const Point *point, Error *error)
{
    Value low, high;
    char scratch[2][NUMBER_TEXT_SIZE];
    raw_range(point, &low, &high);
    Value ends[] = {point_scaled(point, low.decimal), point_scaled(point, high.decimal)};
    bool reversed = point->scale.negative;
    return BAD_VALUE(error, "%s must be from %s to %s", point->name,
                     value_format(&ends[reversed], scratch[0]),
                     value_format(&ends[!reversed], scratch[1]));
}

// A value between two steps is taken only if the nearer one agrees with it in every digit given.
static bool nearest_step(const Point *point, const Value *value, Decimal *raw, Error *error)
{
    double steps = unscaled(point, value), step = fabs(decimal_to_double(step_of(point)));
    if (!(fabs(steps) < 0x1p53))
        return refuse_range(point, error);
    double missed_by = fabs(steps - round(steps));
    double last_digit = value->kind == VALUE_DECIMAL ? pow(10, -value->decimal.places) : 0;
    *raw = decimal_of(llround(steps), 0);
    if (missed_by < 1e-6 || missed_by * step < last_digit / 2)
        return true;
    return BAD_VALUE(error, "%s goes in steps of %.10g", point->name, step);
}

static bool encode_whole(const Point *point, const Value *value, uint64_t *bits, Error *error)
{
    Decimal raw;
    bool exact = value->kind == VALUE_DECIMAL &&
                 decimal_add(value->decimal, decimal_negate(point->offset), &raw) &&
                 decimal_divide(raw, step_of(point), &raw);
    if (!exact && !nearest_step(point, value, &raw, error))
        return false;
    Value low, high, steps = value_decimal(raw);
    raw_range(point, &low, &high);
    if (value_compare(&steps, &low) < 0 || value_compare(&steps, &high) > 0)
        return refuse_range(point, error);
    *bits = raw.negative ? 0 - raw.digits : raw.digits;
    return true;
}

static bool encode_float(const Point *point, const Value *value, uint64_t *bits, Error *error)
{
    double number = unscaled(point, value);
    if (!(fabs(number) <= (point->size == sizeof(float) ? 0x1.fffffefp127 : DBL_MAX)))
        return BAD_VALUE(error, "the number is too large for %s", point->name);
    if (point->size == sizeof(float)) {
        float single = (float)fmax(-FLT_MAX, fmin(FLT_MAX, number));
        uint32_t narrow;
        memcpy(&narrow, &single, sizeof narrow);
        *bits = narrow;
    } else {
        memcpy(bits, &number, sizeof *bits);
    }
    return true;
}

static bool encode_boolean(const Point *point, const Value *value, uint64_t *bits, Error *error)
{
    char scratch[NUMBER_TEXT_SIZE];
    const char *text = value_format(value, scratch);
    bool truth = value->kind == VALUE_DECIMAL && strcmp(text, "1") == 0;
    if (!truth && !(value->kind == VALUE_DECIMAL && strcmp(text, "0") == 0) &&
        !parse_bool(text, &truth))
        return BAD_VALUE(error, "%s must be true or false", point->name);
    *bits = truth != !!(point->flags & POINT_INVERTED);
    return true;
}

static bool encode_label(const Point *point, const Value *value, uint64_t *bits, Error *error)
{
    char scratch[NUMBER_TEXT_SIZE];
    const char *text = value->kind != VALUE_BOOL ? value_format(value, scratch)
                       : value->truth            ? "on"
                                                 : "off";
    Buffer choices = {0};
    const char *listed = "";
    for (const Label *label = point->labels; label->name; label++) {
        if (point->flags & POINT_RANGED && label->code > point->max)
            continue;
        if (value->kind != VALUE_NULL && strcmp(label->name, text) == 0) {
            bool flip = point->type != TYPE_FLOAT && point->flags & POINT_INVERTED &&
                        (label->code == 0 || label->code == 1);
            *bits = (uint64_t)label->code ^ flip;
            buffer_free(&choices);
            return true;
        }
        if (strcmp(listed, label->name) != 0)
            buffer_add_item(&choices, label->name);
        listed = label->name;
    }
    error_set(error, ERROR_BAD_VALUE, "%s must be one of: %s", point->name, buffer_text(&choices));
    buffer_free(&choices);
    return false;
}

static bool encode_bits(const Point *point, const Value *value, uint64_t *bits, Error *error)
{
    if (point->flags & POINT_BOOLEAN)
        return encode_boolean(point, value, bits, error);
    if (point->labels)
        return encode_label(point, value, bits, error);
    if (point->type == TYPE_HEX) {
        size_t digits = (size_t)point->size * 2;
        return (value->kind == VALUE_TEXT && strlen(value->text) == digits &&
                parse_hex(value->text, digits, bits)) ||
               BAD_VALUE(error, "%s must be a text of %zu hex digits", point->name, digits);
    }
    if (!value_is_number(value))
        return BAD_VALUE(error, "%s must be a number", point->name);
    return point->type == TYPE_FLOAT ? encode_float(point, value, bits, error)
                                     : encode_whole(point, value, bits, error);
}

static uint64_t to_bcd(uint64_t number)
{
    uint64_t bcd = 0;
    for (unsigned shift = 0; number && shift < 64; number /= 10, shift += 4)
        bcd |= number % 10 << shift;
    return bcd;
}

static uint64_t in_own_form(const Point *point, uint64_t number)
{
    if (point->flags & POINT_MAGNITUDE && (int64_t)number < 0)
        return (0 - number) | (point_mask(point) / 2 + 1);
    return (point->type == TYPE_BCD ? to_bcd(number) : number) & point_mask(point);
}

bool point_encode(const Point *point, const Value *value, uint8_t *field, Error *error)
{
    uint8_t bytes[BLOCK_MAX] = {0};
    uint64_t bits = 0;
    if (point->type == TYPE_ACTION)
        return true;
    if (point->flags & POINT_UNSCALED)
        return FAIL_AS(error, ERROR_DEVICE,
                       "%s was not written: the point that it is scaled from has no usable value",
                       point->name);
    if (point->type == TYPE_STRING) {
        if (!text_encode(point, value, bytes, error))
            return false;
    } else {
        if (!encode_bits(point, value, &bits, error))
            return false;
        point_reorder(point, field, bytes, point->size);
        put_be(bytes, point->size,
               (get_be(bytes, point->size) & ~(point_mask(point) << point->bit)) |
                   in_own_form(point, bits) << point->bit);
    }
    point_reorder(point, bytes, field, point->size);
    return true;
}

bool point_shows(const Point *point, const Value *wanted, const Value *found)
{
    uint8_t field[BLOCK_MAX] = {0};
    Reading written;
    if (!point_encode(point, wanted, field, &(Error){0}))
        return false;
    point_decode(point, field, sizeof field, &written);
    return value_equal(&written.value, found);
}

bool point_check_limits(const Point *point, const Value *value, Error *error)
{
    const Limits *limits = point->limits;
    char scratch[2][NUMBER_TEXT_SIZE];
    if (!limits && !point->scale_from)
        return true;
    if (!value_is_number(value))
        return BAD_VALUE(error, "%s must be a number", point->name);
    bool has_min = limits && value_is_number(&limits->min),
         has_max = limits && value_is_number(&limits->max);
    if ((!has_min || value_compare(value, &limits->min) >= 0) &&
        (!has_max || value_compare(value, &limits->max) <= 0))
        return true;
    const char *min = value_format(&limits->min, scratch[0]),
               *max = value_format(&limits->max, scratch[1]);
    if (has_min && has_max)
        return BAD_VALUE(error, "%s must be from %s to %s", point->name, min, max);
    return BAD_VALUE(error, "%s must be at %s %s", point->name, has_min ? "least" : "most",
                     has_min ? min : max);
}
