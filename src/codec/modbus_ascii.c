#include "codec/modbus_ascii.h"

#include "base/text.h"

uint8_t ascii_lrc(const uint8_t *bytes, size_t size)
{
    unsigned sum = 0;
    for (size_t i = 0; i < size; i++)
        sum += bytes[i];
    return (uint8_t)(0 - sum);
}

size_t ascii_wrap(const uint8_t *bytes, size_t size, uint8_t out[FRAME_MAX])
{
    static const uint8_t digits[] = "0123456789ABCDEF";
    size_t at = 0;
    out[at++] = ':';
    for (size_t i = 0; i <= size; i++) {
        uint8_t byte = i < size ? bytes[i] : ascii_lrc(bytes, size);
        out[at++] = digits[byte >> 4];
        out[at++] = digits[byte & 0xF];
    }
    out[at++] = '\r';
    out[at++] = '\n';
    return at;
}

Scan ascii_unwrap(const uint8_t *text, size_t size, uint8_t bytes[ASCII_BYTES_MAX], size_t *count,
                  size_t *length)
{
    size_t at = 1;
    *count = *length = 0;
    if (!size || text[0] != ':')
        return size ? SCAN_NOT_MINE : SCAN_NEED_MORE;
    for (; at + 1 < size && *count < ASCII_BYTES_MAX && hex_digit(text[at]) >= 0 &&
           hex_digit(text[at + 1]) >= 0;
         at += 2)
        bytes[(*count)++] = (uint8_t)(hex_digit(text[at]) << 4 | hex_digit(text[at + 1]));
    if (at == size || (at + 1 == size && (text[at] == '\r' || hex_digit(text[at]) >= 0)))
        return SCAN_NEED_MORE;
    at += text[at] == '\r';
    if (text[at] != '\n')
        return SCAN_DAMAGED;
    *length = at + 1;
    return *count && ascii_lrc(bytes, *count) == 0 ? SCAN_FRAME : SCAN_DAMAGED;
}
