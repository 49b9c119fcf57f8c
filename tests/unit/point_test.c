// Values to bytes and back. The bytes are Python's struct.pack.
#include <string.h>

#include "support.h"

static const char *decoded(const Point *point, const char *hex)
{
    Bytes bytes = from_hex(hex);
    Reading reading;
    point_decode(point, bytes.at, bytes.size, &reading);
    return shown(&reading.value);
}

// The bytes, or the error's message.
static const char *encoded(const Point *point, const char *text, const char *before)
{
    Bytes bytes = from_hex(before);
    Value value = point_parse(point, text);
    Error error;
    if (point_encode(point, &value, bytes.at, &error))
        return to_hex(bytes.at, point->size);
    ck_assert_int_eq(error.code, ERROR_BAD_VALUE);
    value = value_text(error.message);
    return shown(&value);
}

TEST(every_type_and_order_goes_both_ways)
{
    static const char *const cases[][3] = {
        {"type: uint16", "FF FE", "65534"},
        {"type: int16", "FF FE", "-2"},
        {"type: int16, order: DCBA", "FE FF", "-2"},
        {"type: uint16, order: CDAB", "01 02", "258"},
        {"type: uint32", "01 02 03 04", "16909060"},
        {"type: uint32, order: CDAB", "03 04 01 02", "16909060"},
        {"type: uint32, order: BADC", "02 01 04 03", "16909060"},
        {"type: uint32, order: DCBA", "04 03 02 01", "16909060"},
        {"type: int32", "80 00 00 00", "-2147483648"},
        {"type: uint64", "FF FF FF FF FF FF FF FF", "18446744073709551615"},
        {"type: uint64", "00 20 00 00 00 00 00 01", "9007199254740993"},
        {"type: uint64, order: CDAB", "07 08 05 06 03 04 01 02", "72623859790382856"},
        {"type: uint64, order: BADC", "02 01 04 03 06 05 08 07", "72623859790382856"},
        {"type: uint64, scale: 0.001", "FF FF FF FF FF FF FF FF", "18446744073709551.615"},
        {"type: int64", "80 00 00 00 00 00 00 00", "-9223372036854775808"},
        {"type: float32", "43 66 19 9A", "230.1"},
        {"type: float32, order: CDAB", "19 9A 43 66", "230.1"},
        {"type: float32", "7F 7F FF FF", "3.4028235e+38"},
        {"type: float32, scale: 0.1", "43 66 19 9A", "23.01"},
        {"type: float32, offset: -273.15", "43 88 A0 00", "0.1"},
        {"type: float64", "3F D3 33 33 33 33 33 34", "0.30000000000000004"},
        {"type: float64, order: DCBA", "9A 99 99 99 99 99 B9 3F", "0.1"},
        {"type: bcd16", "12 34", "1234"},
        {"type: bcd32, order: CDAB, scale: 0.01", "56 78 12 34", "123456.78"},
        {"scale: 0.1", "00 44", "6.8"},
        {"scale: 0.1", "00 33", "5.1"},
        {"scale: 0.1, offset: -40", "01 8F", "-0.1"},
        {"scale: -2", "00 03", "-6"},
        {"type: string, length: 2", "41 42 43 00", "ABC"},
        {"type: string, length: 2, order: BADC", "42 41 44 43", "ABCD"},
        {"enum: {0: idle, 0x10: no}", "00 10", "no"},
        {"type: int16, enum: {-1: fault}", "FF FF", "fault"},
        {"bit: 9", "02 00", "true"},
        {"bit: 0, invert: true", "00 01", "false"},
        {"type: uint32, order: CDAB, bit: 16", "00 00 00 01", "true"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const Point *point = point_of(cases[i][0]);
        ck_assert_str_eq(decoded(point, cases[i][1]), cases[i][2]);
        ck_assert_str_eq(encoded(point, cases[i][2], ""), cases[i][1]);
    }
}

TEST(what_is_no_value_is_null)
{
    static const char *const cases[][2] = {
        {"type: float32", "7F C0 00 00"},
        {"type: float32", "FF 80 00 00"},
        {"type: int16, invalid: 0x8000", "80 00"},
        {"type: int16, invalid: -32768", "80 00"},
        {"type: int16, invalid: 65535", "FF FF"},
        {"type: float32, invalid: -9999", "C6 1C 3C 00"},
        {"type: bcd16", "12 3A"},
        {"enum: {0: idle}", "00 07"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        ck_assert_str_eq(decoded(point_of(cases[i][0]), cases[i][1]), "null");
}

TEST(a_value_that_would_not_arrive_as_meant_is_refused)
{
    static const char *const cases[][3] = {
        {"type: int16, scale: 0.1", "3276.8", "from -3276.8 to 3276.7"},
        {"type: uint16", "-1", "from 0 to 65535"},
        {"type: uint64", "18446744073709551616", "from 0 to 18446744073709551615"},
        {"type: uint16", "1.5", "steps of 1"},
        {"scale: 0.1", "5.15", "steps of 0.1"},
        {"scale: 2", "5", "steps of 2"},
        {"type: bcd16", "10000", "from 0 to 9999"},
        {"type: float32", "1e39", "too large"},
        {"type: uint16", "true", "must be a number"},
        {"type: string, length: 1", "abc", "at most 2 bytes"},
        {"enum: {0: idle, 1: running}", "stopped", "one of: idle, running"},
        {"bit: 3", "2", "true or false"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_contains(encoded(point_of(cases[i][0]), cases[i][1], ""), cases[i][2]);
}

TEST(rounding_noise_in_a_value_is_forgiven)
{
    ck_assert_str_eq(encoded(point_of("scale: 0.1"), "0.30000000000000004", ""), "00 03");
    ck_assert_str_eq(encoded(point_of("scale: 0.0030518"), "50", ""), "40 00");
}

TEST(setting_a_bit_keeps_the_others)
{
    ck_assert_str_eq(encoded(point_of("bit: 0"), "true", "00 F0"), "00 F1");
    ck_assert_str_eq(encoded(point_of("bit: 4"), "false", "00 F0"), "00 E0");
}

TEST(every_step_of_a_scaled_int16_survives_a_round_trip)
{
    static const char *const forms[] = {"type: int16, scale: 0.1",
                                        "type: int16, scale: 0.007, offset: -12.5"};
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        const Point *point = point_of(forms[i]);
        unsigned survivors = 0;
        for (unsigned raw = 0; raw <= UINT16_MAX; raw++) {
            uint8_t bytes[2] = {(uint8_t)(raw >> 8), (uint8_t)raw}, again[2] = {0};
            char text[NUMBER_TEXT_SIZE];
            Reading reading;
            Error error;
            point_decode(point, bytes, 2, &reading);
            Value typed = point_parse(point, value_format(&reading.value, text));
            survivors += point_encode(point, &typed, again, &error) && memcmp(bytes, again, 2) == 0;
        }
        ck_assert_uint_eq(survivors, 65536);
    }
}

TEST(random_bytes_of_every_numeric_type_survive_a_round_trip)
{
    static const char *const forms[] = {"type: uint32, order: BADC", "type: int64, order: CDAB",
                                        "type: uint64, scale: 0.01", "type: float32, order: DCBA",
                                        "type: float64"};
    uint64_t seed = 2;
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        const Point *point = point_of(forms[i]);
        for (int round = 0; round < 2000; round++) {
            uint8_t bytes[8];
            for (size_t at = 0; at < sizeof bytes; at++)
                bytes[at] = (uint8_t)random_below(&seed, 256);
            const char *hex = to_hex(bytes, point->size), *text = decoded(point, hex);
            if (strcmp(text, "null") != 0)
                ck_assert_str_eq(encoded(point, text, ""), hex);
        }
    }
}
