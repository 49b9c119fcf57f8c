// What kind of thing a point is.
#include "model/point.h"

#include <string.h>
#include <strings.h>

#include "base/text.h"

bool point_is_in_state(const Point *point)
{
    return (point->flags & (POINT_POLLED | POINT_ABSENT)) == POINT_POLLED;
}

bool point_is_number(const Point *point)
{
    return point->type <= TYPE_BCD && !point->labels && !(point->flags & POINT_BOOLEAN);
}

bool point_is_readable(const Point *point)
{
    return point->read.block.command != 0;
}

bool point_is_writable(const Point *point)
{
    return point->write.block.command != 0;
}

bool point_has_own_alarms(const Point *point)
{
    for (const Label *label = point->labels; label && label->name; label++)
        if (label->alarm)
            return true;
    return false;
}

const char *point_type_name(const Point *point)
{
    if (point->type == TYPE_ACTION)
        return "action";
    if (point->flags & POINT_BOOLEAN)
        return "boolean";
    if (point->labels)
        return "enum";
    if (!point_is_number(point))
        return "string";
    bool fractions = point_counts_millionths(point) || point->places || point->scale.places ||
                     point->offset.places;
    return fractions ? "number" : "integer";
}

const Place *point_source(const Point *point)
{
    return point->source.block.command ? &point->source : &point->read;
}

Value point_label_value(const Point *point, const Label *label)
{
    Value number;
    if (point->flags & POINT_NUMERIC_LABELS && value_parse_number(label->name, &number))
        return number;
    return value_text(label->name);
}

Value point_parse(const Point *point, const char *text)
{
    Value number;
    bool truth;
    for (const Label *label = point->labels; label && label->name; label++)
        if (strcmp(label->name, text) == 0)
            return point_label_value(point, label);
    if (point->type > TYPE_BCD)
        return value_text(text);
    if (parse_bool(text, &truth))
        return value_bool(truth);
    return value_parse_number(text, &number) ? number : value_text(text);
}

static unsigned bits_of(const Point *point)
{
    return point->width ? point->width : 8U * point->size;
}

uint64_t point_mask(const Point *point)
{
    return bits_of(point) >= 64 ? UINT64_MAX : (UINT64_C(1) << bits_of(point)) - 1;
}

static uint64_t ten_to_the(unsigned exponent)
{
    return exponent ? 10 * ten_to_the(exponent - 1) : 1;
}

Decimal point_power(const Point *point)
{
    return point->exponent < 0 ? decimal_of(1, (unsigned)-point->exponent)
                               : decimal_make(false, ten_to_the((unsigned)point->exponent), 0);
}

void point_set_exponent(Point *point, const Value *exponent)
{
    bool usable = exponent->kind == VALUE_DECIMAL && !exponent->decimal.places &&
                  exponent->decimal.digits < DECIMAL_MAX_PLACES;
    point->exponent = (int8_t)(usable ? value_to_double(exponent) : 0);
    point->flags = (point->flags & ~(unsigned)POINT_UNSCALED) | (usable ? 0U : POINT_UNSCALED);
}

bool point_counts_millionths(const Point *point)
{
    return point->type == TYPE_FLOAT || point->scale_from;
}

uint64_t point_count_unit(const Point *point)
{
    return point_counts_millionths(point) ? 1000000 : 1;
}

uint64_t point_plain_rise(const Point *point)
{
    return point_counts_millionths(point) ? 100 * point_count_unit(point) : 1000;
}

uint64_t point_largest_raw(const Point *point)
{
    return point->type == TYPE_BCD ? ten_to_the(bits_of(point) / 4) - 1 : point_mask(point);
}

uint64_t point_count_limit(const Point *point)
{
    if (point->wrap)
        return point->wrap - 1;
    return point_counts_millionths(point) ? 0 : point_largest_raw(point);
}

uint64_t point_count_distance(const Point *point, uint64_t from, uint64_t to)
{
    uint64_t limit = point_count_limit(point);
    if (to >= from)
        return to - from;
    return limit ? limit - from + to + 1 : UINT64_MAX;
}

static size_t first_byte(const Place *place)
{
    return (size_t)place->block.index * block_stride(&place->block) + place->offset;
}

// Of two places in one table.
static bool share_bits(const Point *a, const Place *of_a, const Point *b, const Place *of_b)
{
    size_t a_from = first_byte(of_a), b_from = first_byte(of_b);
    bool same_bytes = a_from == b_from && a->size == b->size;
    return of_a->block.command && of_b->block.command && a_from < b_from + b->size &&
           b_from < a_from + a->size &&
           (!same_bytes || point_mask(a) << a->bit & point_mask(b) << b->bit);
}

bool point_writes_overlap(const Point *a, const Point *b)
{
    const Block *first = &a->write.block, *second = &b->write.block;
    return (block_stride(first) ? block_stride(first) == block_stride(second)
                                : block_equal(first, second)) &&
           share_bits(a, &a->write, b, &b->write);
}

bool point_reads_overlap(const Point *a, const Point *b)
{
    const Block *first = &a->read.block, *second = &b->read.block;
    return (block_stride(first) ? first->command == second->command : block_equal(first, second)) &&
           share_bits(a, &a->read, b, &b->read);
}

void point_reorder(const Point *point, const uint8_t *from, uint8_t *to, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        size_t at = point->flags & POINT_SWAP_WORDS ? size - 2 - (i - i % 2) + i % 2 : i;
        to[i] = from[point->flags & POINT_SWAP_BYTES ? at ^ 1 : at];
    }
}
