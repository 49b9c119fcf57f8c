#include "state/counter.h"
#include "support.h"

// Returns the number of resets.
static int feed(Counter *counter, const Point *point, const uint64_t *counts, size_t count)
{
    int resets = 0;
    for (size_t i = 0; i < count; i++)
        resets += counter_update(counter, point, counts[i]);
    return resets;
}

#define FEED(counter, point, ...) \
    feed(counter, point, (uint64_t[]){__VA_ARGS__}, COUNT_OF(((uint64_t[]){__VA_ARGS__})))

TEST(a_total_carries_on_through_a_wrap)
{
    Counter narrow = {0}, wide = {0}, decimal = {0};
    ck_assert_int_eq(FEED(&narrow, point_of("counter: true"), 65530, 65535, 4), 0);
    ck_assert_uint_eq(narrow.total, 65540);
    ck_assert_int_eq(FEED(&wide, point_of("type: uint32, counter: true"), 4294967290, 5), 0);
    ck_assert_uint_eq(wide.total, 4294967301);
    ck_assert_int_eq(FEED(&decimal, point_of("type: bcd16, counter: true"), 9998, 1), 0);
    ck_assert_uint_eq(decimal.total, 10001);
}

TEST(a_fall_from_anywhere_else_is_a_reset)
{
    Counter counter = {0};
    ck_assert_int_eq(FEED(&counter, point_of("counter: true"), 50000, 3, 10, 0, 2), 2);
    ck_assert_uint_eq(counter.total, 50012);
}

TEST(a_large_count_that_slips_back_is_not_counted_twice)
{
    Counter counter = {0};
    ck_assert_int_eq(
        FEED(&counter, point_of("type: uint32, counter: true"), 500000, 499998, 500000), 1);
    ck_assert_uint_eq(counter.total, 500002);
}

TEST(a_set_is_not_counted_whether_or_not_it_was_applied)
{
    static const uint64_t cases[][3] = {
        {0, 2, 102}, {5000, 5003, 103}, {40, 40, 100}, {0, 101, 101}, {5000, 104, 104}};
    const Point *point = point_of("type: uint32, counter: true");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        Counter counter = {.started = true,
                           .last = 100,
                           .total = 100,
                           .written = true,
                           .written_count = cases[i][0]};
        ck_assert(!counter_update(&counter, point, cases[i][1]));
        ck_assert_uint_eq(counter.total, cases[i][2]);
    }
}

TEST(totals_never_fall_whatever_is_read)
{
    static const char *const forms[] = {"counter: true", "type: uint64, counter: true",
                                        "type: float32, counter: true"};
    uint64_t seed = 3;
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        const Point *point = point_of(forms[i]);
        Counter counter = {0};
        unsigned falls = 0;
        for (int round = 0; round < 100000; round++) {
            uint64_t before = counter.total;
            counter.written = random_below(&seed, 9) == 0;
            counter.written_count = seed & point_mask(point);
            counter_update(&counter, point, (seed >> random_below(&seed, 64)) & point_mask(point));
            falls += counter.total < before;
        }
        ck_assert_uint_eq(falls, 0);
    }
}

TEST(totals_match_the_pulses_through_wraps_and_power_cycles)
{
    const Point *point = point_of("counter: true");
    Counter counter = {0};
    uint64_t seed = 4, pulses = 0, count = 0;
    for (int round = 0; round < 200000; round++) {
        uint32_t more = random_below(&seed, 200);
        pulses += more;
        count = (count > 2000 && count < 60000 && random_below(&seed, 1000) == 0 ? more
                                                                                 : count + more) %
                65536;
        counter_update(&counter, point, count);
    }
    ck_assert_uint_eq(counter.total, pulses);
}
