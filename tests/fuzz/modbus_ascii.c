#include "codec/modbus_ascii.h"

#include <string.h>

#include "codec/modbus.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    ModbusReply reply;
    uint8_t text[FRAME_MAX], bytes[ASCII_BYTES_MAX];
    size_t count, length;
    if (modbus_scan_reply(FRAMING_ASCII, data, size, &reply) == SCAN_FRAME)
        assert(reply.length <= size && reply.length <= FRAME_MAX &&
               ascii_lrc(reply.unhexed, reply.body_size + 3) == 0);
    if (size < ASCII_BYTES_MAX) {
        size_t wrapped = ascii_wrap(data, size, text);
        assert(ascii_unwrap(text, wrapped, bytes, &count, &length) == SCAN_FRAME);
        assert(length == wrapped && count == size + 1 && (!size || memcmp(bytes, data, size) == 0));
    }
    return 0;
}
