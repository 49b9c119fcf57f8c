// A point is one thing that a device offers: where it lives, and how its bytes become a value.
#pragma once

#include "base/clock.h"
#include "base/error.h"
#include "base/value.h"
#include "model/block.h"

typedef enum {
    TYPE_UNSIGNED,
    TYPE_SIGNED,
    TYPE_FLOAT,
    TYPE_BCD,
    TYPE_STRING,
    TYPE_HEX,     // text: two digits a byte
    TYPE_VERSION, // text: 01 30 is "1.30"
    TYPE_ACTION,  // a write with no value
} PointType;

enum {
    POINT_POLLED = 1 << 0,
    POINT_ADMIN = 1 << 1,    // writing it can cut the device off
    POINT_DISABLED = 1 << 2, // left out unless the configuration enables it
    POINT_BOOLEAN = 1 << 3,
    POINT_INVERTED = 1 << 4,
    POINT_MAGNITUDE = 1 << 5, // its top bit is the sign, and the rest the size
    POINT_SWAP_BYTES = 1 << 6,
    POINT_SWAP_WORDS = 1 << 7,
    POINT_RANGED = 1 << 8,
    POINT_WIDE_CHARACTERS = 1 << 9, // one to a register
    POINT_NUMERIC_LABELS = 1 << 10, // its labels are numbers, such as baud rates
    POINT_COUNTER = 1 << 11,
    POINT_TOTAL = 1 << 12, // the running total of the point before it
    POINT_CARD = 1 << 13,
    POINT_LEARNT = 1 << 14, // the device says what it is; see Model.learn
    POINT_ABSENT = 1 << 15, // a learnt point that the device has not shown
    POINT_STEADY = 1 << 16, // a counter of pulses, which falls only when it is reset or set
    POINT_USER = 1 << 17,   // the configuration describes it, not a model
    POINT_OWN_PERIOD = 1 << 18,
    POINT_UNVERIFIED = 1 << 19, // it does not hold what was written
    POINT_EXPONENT = 1 << 20,   // another point is scaled from it
    POINT_UNSCALED = 1 << 21,   // its `exponent` is not known
    POINT_MONITORING = 1 << 22, // while its code is 0, the device watches nothing
    POINT_TURNED = 1 << 23,     // the configuration has inverted it
    POINT_REACH = 1 << 24,      // the device answers only while it is as the configuration says
};

// A list of these ends with a NULL name. A write uses the first code that has the name.
typedef struct {
    int64_t code;
    const char *name;
    bool alarm;
} Label;

// Any of its members may be met. One that is null is not part of it.
typedef struct {
    Value above, below, is;
} Test;

typedef struct {
    Test test;
    Value clears_below, clears_above; // where an open alarm ends, with hysteresis
    bool built_in;                    // it is for the values that the model makes alarms
    Micros unchanged;                 // or 0
    Micros delay, clear_delay;
    uint32_t fingerprint;
} AlarmRule;

typedef struct {
    const AlarmRule *rules;
    size_t count;
} AlarmRules;

// Raw bits that mean "no data". A list of these ends with a mask of 0.
typedef struct {
    uint64_t mask, bits;
} NoData;

// For writes. Either may be null.
typedef struct {
    Value min, max;
} Limits;

typedef struct {
    const char *name;
    const char *key; // the name before any renaming, under which it is stored
    const char *unit;
    Place read, write;
    // Where a write finds the rest of its frame and is read back, if not at `read`. The write's
    // image is the part of this one that puts the point at `write.offset`.
    Place source;
    PointType type;
    uint32_t flags;
    uint16_t size;      // bytes
    uint8_t bit, width; // of a field within those bytes; a width of 0 is all of them
    // value = round(raw x gain) / 10^places x 10^exponent x scale + offset, where a gain or scale
    // of 0 is 1.
    int8_t exponent;
    uint16_t scale_from; // the point that gives the exponent, counted from 1; or 0
    uint8_t places;
    double gain;
    Decimal scale, offset;
    uint32_t min, max; // raw, with POINT_RANGED
    const Limits *limits;
    const NoData *invalid;
    const char *encoding; // of a string, for iconv; NULL for UTF-8
    const char *warning;  // for whoever writes anything but 0
    Micros period;        // with POINT_OWN_PERIOD
    const Label *labels;
    uint64_t wrap;   // of a counter, in raw steps, if not at the end of its type
    double max_rate; // raw steps a second, or 0
    double deadband;
    const AlarmRules *alarm;
} Point;

typedef struct {
    Value value;
    uint64_t count;    // of a counter, in raw steps
    bool unknown_code; // not among the point's labels
    char text[3 * BLOCK_MAX + 1];
} Reading;

bool point_is_in_state(const Point *point);
bool point_is_number(const Point *point);
bool point_is_readable(const Point *point);
bool point_is_writable(const Point *point);
// Whether the model itself makes some of its values alarms, as for a strap.
bool point_has_own_alarms(const Point *point);
// "boolean", "enum", "integer", "number", "string" or "action"
const char *point_type_name(const Point *point);
// Whether a write to one changes the other.
bool point_writes_overlap(const Point *a, const Point *b);
// Whether they are read from some of the same bits.
bool point_reads_overlap(const Point *a, const Point *b);
const Place *point_source(const Point *point);
Value point_label_value(const Point *point, const Label *label);
// What a text that someone typed means for this point. The result may borrow `text`.
Value point_parse(const Point *point, const char *text);

// `field` has `available` bytes. The value may borrow from `reading`.
void point_decode(const Point *point, const uint8_t *field, size_t available, Reading *reading);
// Whether the value is null for a code that is none of the point's labels.
bool point_is_unknown_code(const Value *value);
// The value of a raw whole number.
Value point_scaled(const Point *point, Decimal raw);
// The value of a counter or its total, from raw steps.
Value point_count_value(const Point *point, uint64_t count);
// A float, or a number whose scale changes, has no steps of its own to count in.
bool point_counts_millionths(const Point *point);
// Raw steps in a count of one.
uint64_t point_count_unit(const Point *point);
// A rise that surprises on no counter.
uint64_t point_plain_rise(const Point *point);
// The largest count before it wraps to 0, or 0 if it does not wrap.
uint64_t point_count_limit(const Point *point);
// How far a counter has to count from one reading to another; UINT64_MAX if it never gets there.
uint64_t point_count_distance(const Point *point, uint64_t from, uint64_t to);
// Changes only the point's own bits of `field`. Fails with ERROR_BAD_VALUE.
bool point_encode(const Point *point, const Value *value, uint8_t *field, Error *error);

// Whether it reads as `found` once `wanted` has been written.
bool point_shows(const Point *point, const Value *wanted, const Value *found);

// Fails with ERROR_BAD_VALUE.
bool point_check_limits(const Point *point, const Value *value, Error *error);
// Takes the value of the point that it is scaled from.
void point_set_exponent(Point *point, const Value *exponent);

// Shared by decoding and encoding.
// The bits of its value, or of its field once that is shifted down.
uint64_t point_mask(const Point *point);
uint64_t point_largest_raw(const Point *point);
// Ten to the power of its exponent.
Decimal point_power(const Point *point);
// Between wire order and big-endian, in either direction.
void point_reorder(const Point *point, const uint8_t *from, uint8_t *to, size_t size);
