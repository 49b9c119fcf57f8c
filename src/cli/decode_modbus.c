#include "base/bytes.h"
#include "cli/decode.h"
#include "codec/modbus.h"
#include "codec/modbus_ascii.h"

static const char *function_name(uint8_t function)
{
    static const char *const names[] = {
        [1] = "read coils",           [2] = "read discrete inputs", [3] = "read holding registers",
        [4] = "read input registers", [5] = "write one coil",       [6] = "write one register",
        [15] = "write coils",         [16] = "write registers"};
    return modbus_function_known(function) ? names[function] : "not one that fieldpost uses";
}

static void explain_values(uint8_t function, const uint8_t *data, size_t size, Columns *out)
{
    Buffer list = {0};
    for (size_t i = 0; modbus_function_on_bits(function) && i < size * 8; i++)
        buffer_printf(&list, "%s%d", i && i % 8 == 0 ? " " : "", data[i / 8] >> i % 8 & 1);
    for (size_t i = 0; !modbus_function_on_bits(function) && i + 1 < size; i += 2)
        buffer_printf(&list, "%s%u", i ? ", " : "", get_be16(data + i));
    explain_bytes(out, "data", data, size);
    explain_row(out, modbus_function_on_bits(function) ? "bits" : "registers", "%s",
                buffer_text(&list));
    buffer_free(&list);
}

// `frame` runs from the unit to the end of the data. Returns the size that it should have.
static size_t explain_frame(const uint8_t *frame, size_t size, Columns *out)
{
    uint8_t function = frame[1] & 0x7F;
    explain_row(out, "unit address", "%u", frame[0]);
    explain_row(out, "function", "%u, %s", function, function_name(function));
    if (frame[1] & MODBUS_EXCEPTION_FLAG) {
        if (size >= 3)
            explain_row(out, "exception", "%u, %s", frame[2], modbus_exception_text(frame[2]));
        return 3;
    }
    if (!modbus_function_known(function)) {
        explain_bytes(out, "data", frame + 2, size - 2);
        return size;
    }
    bool reads = modbus_function_reads(function),
         single = !reads && function < MODBUS_FC_WRITE_MULTIPLE_COILS;
    Block block = {.command = function, .flags = BLOCK_REGISTERS};
    if (reads && size > 2 && size != 6) {
        block.size = frame[2];
        if (size == 3U + block.size) {
            explain_row(out, "kind", "reply");
            explain_values(function, frame + 3, block.size, out);
            explain_points(out, FAMILY_MODBUS, &block, frame + 3, true);
        }
        return block.size ? 3U + block.size : 6;
    }
    if (size < 6)
        return 6;
    block.index = get_be16(frame + 2);
    block.size = (uint16_t)(get_be16(frame + 4) * 2);
    explain_row(out, "kind", "%s",
                single              ? "request, or its reply"
                : reads || size > 6 ? "request"
                                    : "reply");
    explain_row(out, "first address", "%u", block.index);
    explain_row(out, single ? "value" : "count", "%u", get_be16(frame + 4));
    if (reads || single || size == 6) {
        explain_points(out, FAMILY_MODBUS, &block, NULL, false);
        return 6;
    }
    if (size == 7U + frame[6]) {
        explain_values(function, frame + 7, frame[6], out);
        if (block.size == frame[6])
            explain_points(out, FAMILY_MODBUS, &block, frame + 7, false);
    }
    return 7U + frame[6];
}

Fit explain_modbus_rtu(const uint8_t *bytes, size_t size, Columns *out, Error *problem)
{
    bool sound = size >= 4 && modbus_crc(bytes, size) == 0;
    if (size < 4 || (!sound && !modbus_function_known(bytes[1] & 0x7F)))
        return FIT_NONE;
    size_t expected = explain_frame(bytes, size - MODBUS_CRC_SIZE, out) + MODBUS_CRC_SIZE;
    if (size != expected)
        return explain_length(size, expected, problem);
    uint16_t crc = modbus_crc(bytes, size - MODBUS_CRC_SIZE);
    if (sound) {
        explain_row(out, "CRC", "%02X %02X, good", crc & 0xFF, crc >> 8);
        return FIT_CHECKED;
    }
    error_set(problem, ERROR_FAILED, "wrong CRC: it is %02X %02X, and should be %02X %02X",
              bytes[size - 2], bytes[size - 1], crc & 0xFF, crc >> 8);
    return FIT_DAMAGED;
}

Fit explain_modbus_ascii(const uint8_t *bytes, size_t size, Columns *out, Error *problem)
{
    uint8_t frame[ASCII_BYTES_MAX];
    size_t count, length;
    // Whoever types one leaves out its end.
    Scan scan = ascii_unwrap(bytes, size, frame, &count, &length);
    if (count < 3)
        return FIT_NONE;
    size_t expected = explain_frame(frame, count - 1, out) + 1;
    if (scan == SCAN_NEED_MORE ? size != 1 + 2 * count : size != length) {
        error_set(problem, ERROR_FAILED,
                  "character %zu is neither of a pair of hex digits nor its end", 2 + 2 * count);
        return FIT_FAINT;
    }
    if (count != expected)
        return explain_length(count, expected, problem);
    uint8_t lrc = ascii_lrc(frame, count - 1);
    if (lrc == frame[count - 1]) {
        explain_row(out, "LRC", "%02X, good", lrc);
        return FIT_CHECKED;
    }
    error_set(problem, ERROR_FAILED, "wrong LRC: it is %02X, and should be %02X", frame[count - 1],
              lrc);
    return FIT_DAMAGED;
}

Fit explain_modbus_tcp(const uint8_t *bytes, size_t size, Columns *out, Error *problem)
{
    if (size < MODBUS_MBAP_SIZE + 2 || get_be(bytes + 2, 3) != 0 || bytes[5] < 2)
        return FIT_NONE;
    explain_row(out, "transaction", "%u", get_be16(bytes));
    explain_row(out, "length", "%u", bytes[5]);
    size_t expected =
        MODBUS_MBAP_SIZE + explain_frame(bytes + MODBUS_MBAP_SIZE, size - MODBUS_MBAP_SIZE, out);
    if (size != MODBUS_MBAP_SIZE + (size_t)bytes[5])
        expected = MODBUS_MBAP_SIZE + (size_t)bytes[5];
    return size == expected ? FIT_UNCHECKED : explain_length(size, expected, problem);
}
