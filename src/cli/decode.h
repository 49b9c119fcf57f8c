// `fieldpost decode`: each protocol says how well the bytes fit it, and the best fit explains them.
#pragma once

#include "cli/cli.h"

typedef enum {
    FIT_NONE,
    FIT_FAINT,     // it begins like such a frame
    FIT_DAMAGED,   // it has the right length, and fails a check
    FIT_UNCHECKED, // valid, in a protocol with no checksum
    FIT_CHECKED,
} Fit;

// Each adds rows to `out`, and sets `problem` for a fit below FIT_UNCHECKED.
Fit explain_sunpn(const uint8_t *bytes, size_t size, Columns *out, Error *problem);
Fit explain_modbus_rtu(const uint8_t *bytes, size_t size, Columns *out, Error *problem);
Fit explain_modbus_ascii(const uint8_t *bytes, size_t size, Columns *out, Error *problem);
Fit explain_modbus_tcp(const uint8_t *bytes, size_t size, Columns *out, Error *problem);
Fit explain_sz06_hex(const uint8_t *bytes, size_t size, Columns *out, Error *problem);
Fit explain_sz06_ascii(const uint8_t *bytes, size_t size, Columns *out, Error *problem);

void explain_row(Columns *out, const char *field, const char *format, ...) PRINTF_LIKE(3);
void explain_bytes(Columns *out, const char *field, const uint8_t *bytes, size_t size);
void explain_point(Columns *out, const Point *point, const uint8_t *field, size_t available);
// Adds the points that each model has in the block; `image` is NULL to name them only.
// With `any_index`, a block of the same size will do, as a Modbus reply does not give its address.
void explain_points(Columns *out, Family family, const Block *block, const uint8_t *image,
                    bool any_index);
// Sets the problem for a frame that is `size` bytes long and should be `expected`.
Fit explain_length(size_t size, size_t expected, Error *problem);
