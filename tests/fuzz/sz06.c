#include "codec/sz06.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (Sz06Coding coding = SZ06_BINARY; size && coding <= SZ06_ASCII; coding++) {
        Sz06Frame frame;
        if (sz06_scan(coding, data, size, &frame) != SCAN_FRAME)
            continue;
        assert(frame.length <= size && frame.port_count <= SZ06_PORTS &&
               frame.size <= SZ06_DATA_MAX);
        for (size_t i = 0; i < frame.port_count; i++)
            assert(frame.ports[i].port < SZ06_PORTS);
    }
    return 0;
}
