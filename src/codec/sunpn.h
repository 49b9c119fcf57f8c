// start | to(2) | from(2) | product | command | retry | length | index | data | sum
#pragma once

#include "codec/frame.h"

enum {
    SUNPN_FROM_HOST = 0x3A,
    SUNPN_FROM_DEVICE = 0x2A,
    SUNPN_EVERY_ADDRESS = 0xFFFF,
    SUNPN_EVERY_PRODUCT = 0xFF,
    SUNPN_DEFAULT_HOST = 2,
    SUNPN_MONITOR = 0x0A,
    SUNPN_STATUS = 'R',
    SUNPN_REPORT = 'r',
    SUNPN_HEADER = 10, // up to and including the index
    SUNPN_OVERHEAD = SUNPN_HEADER + 1,
};

typedef struct {
    uint8_t start;
    uint16_t to, from;
    uint8_t product, command, retry, index;
    const uint8_t *data;
    size_t size;
    bool understated; // its length field says less, as the SP-JD01C's manual prints it
} SunpnFrame;

uint8_t sunpn_sum(const uint8_t *bytes, size_t size);
size_t sunpn_encode(const SunpnFrame *frame, uint8_t out[FRAME_MAX]);
// Fills `frame` as soon as the header is there, also when the result is not SCAN_FRAME.
Scan sunpn_scan(const uint8_t *bytes, size_t size, SunpnFrame *frame);
