// A model is a kind of device: a table of points for each protocol family that it speaks.
// Each has one file in devices/, which defines model_<file name>.
#pragma once

#include "model/driver.h"
#include "model/point.h"

// How a scan recognises a model: by reads that it answers, and reads that it does not.
typedef struct {
    Block answers[2], lacks[2];
    Block or_answers; // enough by itself
} Signature;

typedef struct {
    Family family;
    const Point *points;
    size_t point_count;
    Signature signature;
} Layout;

typedef struct {
    const char *name;
    Layout layouts[2]; // the first is the default
    size_t layout_count;
    bool user_points; // its points come from the configuration
    // Optional. Adapts a POINT_LEARNT point to an image that the device gave, starting from the
    // point as `configured`. Returns whether it changed.
    bool (*learn)(Point *point, const Point *configured, const Block *block, const uint8_t *image);
} Model;

// Ends with NULL.
extern const Model *const models[];

const Layout *model_layout(const Model *model, Family family);
// The SUNPN product code that the layout's device answers to; 0 in other families.
uint8_t layout_product(const Layout *layout);

// For the tables.
#define POINTS(table) .points = (table), .point_count = COUNT_OF(table)
#define RANGE(low, high, more_flags) \
    .min = (low), .max = (high), .flags = POINT_RANGED | (more_flags)
#define SUNPN(product_code, letter, number, bytes) \
    .command = (letter), .product = (product_code), .index = (number), .size = (bytes)
#define REGISTERS(function, first, count) \
    .command = (function), .flags = BLOCK_REGISTERS, .index = (first), .size = 2 * (count)
// A field of a SUNPN frame that an upper-case letter reads and its lower case writes.
#define SUNPN_SETTING(product_code, letter, number, bytes, at)  \
    .read = {{SUNPN(product_code, letter, number, bytes)}, at}, \
    .write = {{SUNPN(product_code, (letter) | 0x20, number, bytes)}, at}
