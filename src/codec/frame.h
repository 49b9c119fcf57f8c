// What every codec shares. Codecs do no I/O and read no clock.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The longest frame is one of Modbus ASCII. The longest binary one is SUNPN's: 9 bytes of header,
// 255 of index and data, and the sum.
enum { FRAME_MAX = 513, BINARY_FRAME_MAX = 265 };

// What a codec makes of the bytes at one position of a stream, in rising order of its claim.
typedef enum {
    SCAN_NOT_MINE,
    SCAN_DAMAGED,     // complete, but it fails its check
    SCAN_NEED_MORE,   // may be the start of a frame
    SCAN_REPLY_BEGUN, // its header is that of the awaited reply; only drivers can tell
    SCAN_FRAME,
} Scan;
