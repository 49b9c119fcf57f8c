// Each case reads as the polls of one counter, a second apart.
#include <string.h>

#include "state/counter.h"
#include "support.h"

#define U16 "counter: true"
#define U32 "type: uint32, counter: true"

typedef struct {
    const char *options;
    // "5" is a reading and "5*3" three of them. "=5" is a write, and "+60" a gap in seconds.
    const char *polls;
    const char *total;
    const char *news; // a letter each: Reset, Set, Jump
} Case;

static void check(const Case *each, bool steady)
{
    Point point = *point_of(each->options);
    Counter counter = {0};
    Moment now = {SECOND, SECOND};
    char news[32] = "";
    point.flags |= steady ? POINT_STEADY : 0;
    for (char *at = (char *)each->polls; *(at += strspn(at, " "));) {
        char mark = *at;
        double number = strtod(at + (mark == '=' || mark == '+'), &at);
        uint64_t count = point.type == TYPE_FLOAT ? (uint64_t)(number * 1e6 + 0.5)
                                                  : (uint64_t)(int64_t)number & point_mask(&point);
        long times = *at == '*' ? strtol(at + 1, &at, 10) : 1;
        if (mark == '=')
            counter_expect(&counter, count);
        if (mark == '+')
            now.monotonic += (Micros)number * SECOND;
        for (; mark != '=' && mark != '+' && times > 0; times--) {
            uint64_t before = counter.total;
            now.monotonic += SECOND;
            CounterNews told = counter_update(&counter, &point, count, now);
            for (size_t i = 0; i < told.count; i++)
                news[strlen(news)] = "RSJ"[told.items[i].kind];
            ck_assert_uint_ge(counter.total, before);
        }
    }
    Value total = point_count_value(&point, counter.total);
    ck_assert_msg(strcmp(shown(&total), each->total) == 0 && strcmp(news, each->news) == 0,
                  "%s gave %s \"%s\", not %s \"%s\"", each->polls, shown(&total), news, each->total,
                  each->news);
}

#define CHECK(steady, ...)                       \
    static const Case cases[] = {__VA_ARGS__};   \
    for (size_t i = 0; i < COUNT_OF(cases); i++) \
    check(&cases[i], steady)

// clang-format off
TEST(an_ordinary_rise_counts_at_its_first_reading)
{
    CHECK(false,
          {U32, "10 11", "11", ""},
          {U32, "10 1010", "1010", ""},
          {U32, "0 5000 10000 15000 20000", "20000", ""},
          {"type: float32, counter: true", "1.5 90.25", "90.25", ""});
}

TEST(a_total_carries_on_through_a_wrap)
{
    CHECK(false,
          {U16, "65530 65535 4", "65540", ""},
          {U16, "65534 65535 0", "65536", ""},
          {U16, "65000 0*5 3", "65539", ""},
          {U16, "40000 46000 52000 58000 64000 4464", "70000", ""},
          {U32, "4294967290 5", "4294967301", ""},
          {"type: int16, counter: true", "32767 -32768 -2*3 2", "65538", ""},
          {"type: bcd16, counter: true", "9998 1", "10001", ""},
          {"type: uint32, counter: {wrap: 8388608}", "8388576 102", "8388710", ""},
          {"counter: {wrap: 100}", "90 5", "105", ""},
          {"type: float32, counter: {wrap: 1000}", "999.5 0.25", "1000.25", ""});
}

TEST(a_meter_that_boots_adds_nothing)
{
    CHECK(false,
          {U32, "500000 0 500000", "500000", ""},
          {U32, "500000 0*60 500040", "500040", ""},
          {U32, "500000 0*60 499990 500001", "500001", ""},
          {U32, "500000 0*600 500040*3", "500040", "R"},
          {U32, "500000 0 1 2 3 500003 500004 500005", "500005", "R"},
          {U32, "500000 4294967295*600 0*3 500001", "500001", ""},
          {U32, "48 49 50 0*60 110", "110", ""},
          {U16, "65000 0*30 65001", "65001", ""});
}

TEST(a_wrong_reading_adds_nothing)
{
    CHECK(false,
          {U16, "49115 5000 49115 49120", "49120", ""},
          {U32, "1200000 900000000 1200000 1200010", "1200010", ""},
          {U32, "1200000 900000000*2 0*2 1200010", "1200010", ""},
          {U32, "3432741 801382 2334333 3432747", "3432747", ""},
          {U32, "5005730 3678777 6572674 6572678 6572679*2", "6572679", ""},
          {U32, "100 65636 101", "101", ""},
          {U32, "100 900 100 950", "950", ""},
          {U16, "65000 100 65000 65535 200", "65736", ""});
}

TEST(a_count_that_slips_back_is_not_counted_twice)
{
    CHECK(false,
          {U16, "93*4 92*4 93*4 94", "94", ""},
          {U32, "202928 202927 202928 202929", "202929", ""},
          {U32, "500000 499998*200 500000", "500000", ""},
          {U32, "500000 490000*9 490500 500001", "500001", ""},
          {U32, "0 4294967295*9 0 1", "1", ""},
          {"type: float32, counter: true", "5226.04 5226.02*9 5226.06", "5226.06", ""},
          {"type: int32, counter: true", "0 -1*200", "0", ""},
          {"type: int32, counter: true", "5 -4000*9 6", "6", ""},
          {"type: int32, counter: true", "-1*3", "0", ""});
}

TEST(a_jump_that_is_disproved_holds_the_total_until_the_count_catches_up)
{
    CHECK(false,
          {U16, "49115 5000*9 49115*3 49120", "54115", "R"},
          {U16, "49115 5000*9 49115*3 54000*3 54200", "54200", "R"},
          {U32, "1000 5000*9 1000*3 1500", "5000", ""},
          {U32, "1000 5000*9 1000*3 5200", "5200", ""},
          // It would never catch up with this one, so the total counts on.
          {U32, "1200000 900000000*9 1200000*3 1200010", "900000010", "J"});
}

TEST(a_true_reset_and_a_true_leap_count_in_full)
{
    CHECK(false,
          {U16, "50000 3 10*2 0 2*2", "50012", "RR"},
          {U32, "5001 2*3", "5003", "R"},
          {U32, "5001 0*125", "5001", "R"},
          {U32, "100 0*5 50*5 100*5 150", "250", "R"},
          {U32, "100 3*2 120*2", "220", "R"},
          {U32, "1000 3 500 1000 1500", "2500", "R"},
          {U32, "5 1 3 5 1 3 5", "15", "RR"},
          {U32, "5000 0*200 +28800 5100*3", "10100", "R"},
          {U32, "1000 +3600 2500000*3", "2500000", ""},
          {U32, "100 50000*2 0 3 4", "50004", "R"});
}

TEST(a_pulse_counter_never_slips_but_may_boot)
{
    CHECK(true,
          {U32, "10 9*3", "19", "R"},
          {U32, "20 0*3", "20", "R"},
          {U32, "20 0*3 20", "40", "R"},
          {U32, "500000 0*60 500000*3", "500000", "R"},
          {U32, "500000 499998*9 500001", "500001", ""});
}

TEST(a_set_is_not_counted_however_late_it_is_applied)
{
    CHECK(false,
          {U32, "100 =0 2", "102", "S"},
          {U32, "100 =5000 5003", "103", "S"},
          {U32, "100 =40 40", "100", "S"},
          {U32, "0 =0 0", "0", "S"},
          {U32, "100 =0 101", "101", ""},
          {U32, "100 =5000 100*20 102 5000 5001", "103", "S"},
          {U32, "100 =5000 100 =7 5000*2 7", "100", "SS"},
          {U32, "100 =5000 900000000 5000", "100", "S"},
          {U32, "100 =5000 +3600 9000*3", "4100", "S"},
          {U32, "93 =0 92 93", "93", ""},
          {U32, "100 =5000 100*70 5000*3", "5000", ""});
}

TEST(a_rise_above_max_rate_is_reported_and_never_counted)
{
    CHECK(false,
          {"type: uint32, counter: {max_rate: 50}", "100 150 200", "200", ""},
          {"type: uint32, counter: {max_rate: 50}", "100 700 101", "101", "J"},
          {"type: uint32, counter: {max_rate: 50}", "100*60 700*60 710", "110", "J"},
          {"type: uint32, counter: {max_rate: 50}", "100 700*9 100*3 110", "110", "J"},
          {"type: uint32, counter: {max_rate: 50}", "49115 5000*9 5010", "49125", "RJ"},
          {"type: uint32, counter: {max_rate: 50}", "100 +3600 90000*3", "90000", ""},
          {"scale: 0.1, counter: {max_rate: 5}", "100 150 900*3 910", "16", "J"});
}
// clang-format on

TEST(totals_never_fall_whatever_is_read)
{
    static const char *const forms[] = {U16, "type: uint64, counter: true",
                                        "type: int32, counter: {max_rate: 9}",
                                        "type: float32, counter: true"};
    uint64_t seed = 3, count = 0;
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        const Point *point = point_of(forms[i]);
        Counter counter = {0};
        Moment now = {SECOND, SECOND};
        unsigned falls = 0;
        for (int round = 0; round < 300000; round++) {
            uint64_t before = counter.total;
            if (random_below(&seed, 30) == 0)
                counter_expect(&counter, seed & point_mask(point));
            count = random_below(&seed, 3) ? count + seed % 3 : seed >> random_below(&seed, 64);
            now.monotonic += SECOND;
            counter_update(&counter, point, count & point_mask(point), now);
            falls += counter.total < before;
        }
        ck_assert_uint_eq(falls, 0);
    }
}

TEST(totals_match_the_pulses_through_wraps_and_power_cycles)
{
    const Point *point = point_of(U16);
    Counter counter = {0};
    Moment now = {SECOND, SECOND};
    uint64_t seed = 4, pulses = 0, count = 0;
    for (int round = 0; round < 200000; round++) {
        uint32_t more = round < 199990 ? random_below(&seed, 200) : 0;
        bool reset = count > 2000 && count < 55000 && random_below(&seed, 1000) == 0;
        pulses += more;
        count = (reset ? more : count + more) % 65536;
        now.monotonic += SECOND;
        counter_update(&counter, point, count, now);
    }
    ck_assert_uint_eq(counter.total, pulses);
}
