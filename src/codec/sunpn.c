#include "codec/sunpn.h"

#include <string.h>

#include "base/bytes.h"

uint8_t sunpn_sum(const uint8_t *bytes, size_t size)
{
    unsigned sum = 0;
    for (size_t i = 0; i < size; i++)
        sum += bytes[i];
    return (uint8_t)sum;
}

// The data bytes that the manual prints beyond a frame of `size`; mostly 0.
static size_t printed_surplus(const SunpnFrame *frame, size_t size)
{
    int letter = frame->command | 0x20;
    if (frame->product != SUNPN_MONITOR)
        return 0;
    if (letter == 'r' && frame->index == 1 && size == 3)
        return 1;
    return letter == 'p' && frame->index == 3 && size == 6 ? 2 : 0;
}

size_t sunpn_encode(const SunpnFrame *frame, uint8_t out[FRAME_MAX])
{
    out[0] = frame->start;
    put_be(out + 1, 2, frame->to);
    put_be(out + 3, 2, frame->from);
    out[5] = frame->product;
    out[6] = frame->command;
    out[7] = frame->retry;
    out[8] = (uint8_t)(frame->size + 1);
    for (size_t surplus = 1; frame->understated && surplus <= 2; surplus++)
        if (printed_surplus(frame, frame->size - surplus) == surplus)
            out[8] -= (uint8_t)surplus;
    out[9] = frame->index;
    if (frame->size)
        memcpy(out + SUNPN_HEADER, frame->data, frame->size);
    out[SUNPN_HEADER + frame->size] = sunpn_sum(out, SUNPN_HEADER + frame->size);
    return SUNPN_OVERHEAD + frame->size;
}

Scan sunpn_scan(const uint8_t *bytes, size_t size, SunpnFrame *frame)
{
    *frame = (SunpnFrame){0};
    if (bytes[0] != SUNPN_FROM_HOST && bytes[0] != SUNPN_FROM_DEVICE)
        return SCAN_NOT_MINE;
    if (size < SUNPN_HEADER)
        return SCAN_NEED_MORE;
    if (bytes[8] == 0)
        return SCAN_NOT_MINE;
    *frame = (SunpnFrame){.start = bytes[0],
                          .to = get_be16(bytes + 1),
                          .from = get_be16(bytes + 3),
                          .product = bytes[5],
                          .command = bytes[6],
                          .retry = bytes[7],
                          .index = bytes[9],
                          .data = bytes + SUNPN_HEADER,
                          .size = bytes[8] - 1U};
    size_t summed = SUNPN_HEADER + frame->size;
    size_t longer = summed + printed_surplus(frame, frame->size);
    if (size <= summed)
        return SCAN_NEED_MORE;
    // A status may have another right behind it, which could pass for its end.
    bool sound = sunpn_sum(bytes, summed) == bytes[summed];
    frame->understated = longer > summed && size > longer && (!sound || frame->index != 1) &&
                         sunpn_sum(bytes, longer) == bytes[longer];
    if (frame->understated)
        frame->size = longer - SUNPN_HEADER;
    if (frame->understated || sound)
        return SCAN_FRAME;
    return size <= longer ? SCAN_NEED_MORE : SCAN_DAMAGED;
}
