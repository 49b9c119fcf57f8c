#include <string.h>

#include "bus/receiver.h"
#include "support.h"

#define STRAPS "2A 00 02 00 01 0A 52 00 07 01 00 00 00 00 00 00 91"
#define REPORT "2A 00 02 00 01 0A 72 00 07 01 00 00 00 00 00 00 B1"
#define REGISTERS_REPLY "01 03 08 00 03 00 00 00 03 00 00 56 D7"

static const Station sunpn = {&driver_sunpn, 1, 2}, modbus = {&driver_modbus_rtu, 1};
static const Request read_straps = {&sunpn, {SUNPN(0x0A, 'R', 1, 6)}},
                     read_registers = {&modbus, {REGISTERS(3, 0, 4)}};

static bool believes(void *context, const Incoming *frame)
{
    (void)context;
    return !(frame->driver->flags & DRIVER_NO_CHECK) || frame->address == 0x12345678;
}

// The frames found, as the first letter of each one's protocol: upper case for an answer.
static const char *frames_in(const Request *open, const Bytes *stream, uint64_t *seed,
                             uint32_t longest_piece)
{
    Receiver receiver = {.believes = believes};
    Incoming frame;
    char found[200] = "";
    size_t count = 0;
    for (size_t i = 0; i < DRIVER_COUNT; i++)
        if (!(drivers[i]->flags & DRIVER_ALONE))
            receiver_use(&receiver, drivers[i]);
    for (size_t at = 0, size; at < stream->size; at += size) {
        size = seed ? 1 + random_below(seed, longest_piece) : longest_piece;
        size = MIN(size, stream->size - at);
        receiver_feed(&receiver, stream->at + at, size);
        while (receiver_next(&receiver, open, at + size == stream->size, &frame))
            found[count++] = (frame.answer ? "SMZ" : "smz")[frame.driver->family];
    }
    Value text = value_text(found);
    return shown(&text);
}

static void check_stream(const Request *open, const char *hex, const char *expected)
{
    Bytes stream = from_hex(hex);
    for (uint32_t piece = 1; piece <= stream.size; piece++)
        ck_assert_str_eq(frames_in(open, &stream, NULL, piece), expected);
}

TEST(noise_before_and_after_a_reply_is_skipped)
{
    check_stream(&read_straps, "00 FF " STRAPS " FF 00", "S");
    check_stream(&read_registers, "FF 00 " REGISTERS_REPLY " 00 FF", "M");
}

TEST(a_false_start_does_not_hide_a_frame)
{
    check_stream(&read_straps, "2A 00 02 00 01 0A 72 00 F0 01 " STRAPS, "S");
    check_stream(&read_straps, "2A 00 02 00 01 0A 52 00 07 01 " STRAPS, "S");
    check_stream(&read_registers, "05 03 FA 11 F0 " REGISTERS_REPLY, "M");
    check_stream(&read_registers, "01 03 08 01 83 02 C0 F1", "M");
}

TEST(a_frame_inside_a_reply_is_only_data)
{
    // The registers hold what looks like an exception from the same unit.
    check_stream(&read_registers, "01 03 08 01 83 02 C0 F1 00 00 00 D5 DC", "M");
}

TEST(a_report_may_come_between_request_and_reply)
{
    check_stream(&read_straps, REPORT " " STRAPS, "sS");
    check_stream(&read_registers, REPORT " 11 0A 12 34 56 78 01 00 01 01 " REGISTERS_REPLY, "szM");
}

TEST(a_reply_with_any_bit_flipped_is_no_answer)
{
    const Request *requests[] = {&read_straps, &read_registers};
    const char *replies[] = {STRAPS, REGISTERS_REPLY};
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        for (size_t bit = 0; bit < from_hex(replies[i]).size * 8; bit++) {
            Bytes stream = from_hex(replies[i]);
            stream.at[bit / 8] ^= (uint8_t)(1 << bit % 8);
            ck_assert_ptr_null(strpbrk(frames_in(requests[i], &stream, NULL, 64), "SM"));
        }
    }
}

// A monitor's status that is no answer is still a reading, of whoever sent it.
TEST(a_sunpn_reply_must_match_in_more_than_its_sum)
{
    check_stream(&read_straps, "2A 00 02 00 02 0A 52 00 07 01 00 00 00 00 00 00 92", "s");
    check_stream(&read_straps, "2A 00 03 00 01 0A 52 00 07 01 00 00 00 00 00 00 92", "s");
    check_stream(&read_straps, "2A 00 02 00 01 03 52 00 07 01 00 00 00 00 00 00 8A", "");
    check_stream(&read_straps, "2A 00 02 00 01 0A 52 00 04 01 00 00 5E EC", "s");
}

TEST(any_split_of_a_stream_gives_the_same_frames)
{
    static const char *const frames[] = {
        STRAPS, REPORT, REGISTERS_REPLY, "11 0A 12 34 56 78 01 00 01 01",
        "31 31 31 37 31 32 33 34 35 36 37 38 20 31 30 30 31 0D 0A"};
    uint64_t seed = 5;
    for (int round = 0; round < 300; round++) {
        Bytes stream = {0};
        char expected[21] = "";
        for (size_t i = 0; i < 20; i++) {
            uint32_t which = random_below(&seed, COUNT_OF(frames));
            Bytes frame = from_hex(frames[which]);
            for (uint32_t junk = random_below(&seed, 8); junk > 0; junk--)
                stream.at[stream.size++] = (uint8_t)random_below(&seed, 256);
            memcpy(stream.at + stream.size, frame.at, frame.size);
            stream.size += frame.size;
            expected[i] = "Ssmzz"[which];
        }
        for (uint32_t longest = 1; longest <= RECEIVER_CHUNK; longest *= 8)
            ck_assert_str_eq(frames_in(&read_straps, &stream, &seed, longest), expected);
    }
}
