#include <string.h>

#include "codec/sunpn.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    SunpnFrame frame;
    uint8_t again[FRAME_MAX];
    if (size && sunpn_scan(data, size, &frame) == SCAN_FRAME) {
        size_t length = sunpn_encode(&frame, again);
        assert(length <= size && memcmp(again, data, length) == 0);
    }
    return 0;
}
