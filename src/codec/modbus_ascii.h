// The envelope of Modbus ASCII: a colon, the bytes and their LRC in hex, and CR LF.
#pragma once

#include "codec/frame.h"

enum { ASCII_BYTES_MAX = 255 }; // with the LRC

static inline size_t ascii_frame_length(size_t bytes)
{
    return 1 + 2 * (bytes + 1) + 2;
}

// 0 for bytes that end in their own.
uint8_t ascii_lrc(const uint8_t *bytes, size_t size);
size_t ascii_wrap(const uint8_t *bytes, size_t size, uint8_t out[FRAME_MAX]);
// Gives the bytes so far, with the LRC, and for a whole frame its length.
Scan ascii_unwrap(const uint8_t *text, size_t size, uint8_t bytes[ASCII_BYTES_MAX], size_t *count,
                  size_t *length);
