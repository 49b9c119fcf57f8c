// Which reads poll a Modbus device.
#include <string.h>

#include "model/plan.h"
#include "support.h"

static const Profile *profile_of(const char *device)
{
    char yaml[600];
    snprintf(yaml, sizeof yaml,
             "buses: [{serial: p, devices: [{name: d, model: modbus, address: 1, %s}]}]", device);
    return config_of(yaml)->buses->devices->profile;
}

// As "function:first+count".
static const char *listed(const Block *reads, size_t count)
{
    char text[200] = "";
    for (size_t i = 0; i < count; i++)
        sprintf(text + strlen(text), "%s%u:%u+%u", i ? " " : "", reads[i].command, reads[i].index,
                reads[i].size / (reads[i].flags & BLOCK_BITS ? 1 : 2));
    Value value = value_text(text);
    return shown(&value);
}

TEST(reads_merge_as_far_as_the_limits_allow)
{
    static const char *const cases[][2] = {
        {"points: {a: {holding: 1}, b: {holding: 0}, c: {holding: 3}}", "3:0+2 3:3+1"},
        {"max_gap: 1, points: {a: {holding: 1}, b: {holding: 0}, c: {holding: 3}}", "3:0+4"},
        {"max_registers: 3, points: {a: {holding: 0, type: uint32}, b: {holding: 2, type: uint32}}",
         "3:0+2 3:2+2"},
        {"points: {a: {holding: 16}, b: {holding: 0x10, bit: 3}, c: {ref: 40017}}", "3:16+1"},
        {"points: {a: {holding: 0}, b: {input: 1}, c: {coil: 0}, d: {ref: 00002}, e: {ref: 10001}}",
         "1:0+2 2:0+1 3:0+1 4:1+1"},
        {"points: {a: {holding: 65535}, b: {ref: 465535}, c: {ref: 30001}}", "3:65534+2 4:0+1"},
        {"points: {a: {holding: 0, type: string, length: 100}, b: {holding: 100, type: string, "
         "length: 26}}",
         "3:0+100 3:100+26"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const Profile *profile = profile_of(cases[i][0]);
        ck_assert_str_eq(listed(profile->reads, profile->read_count), cases[i][1]);
    }
}

TEST(points_with_other_periods_merge_only_where_that_saves_line_time)
{
    static const char *const cases[][2] = {
        {"points: {a: {holding: 0}, b: {holding: 1, poll: 1h}}", "3:0+1 3:1+1"},
        {"points: {a: {holding: 0}, b: {holding: 1, poll: 2s}}", "3:0+2"},
        {"points: {a: {holding: 0}, b: {holding: 1, poll: 1h}, c: {holding: 2}}", "3:0+3"},
        {"points: {a: {holding: 0}, b: {holding: 1, poll: 1h, type: string, length: 30}, c: "
         "{holding: 31}}",
         "3:0+1 3:1+30 3:31+1"},
        {"points: {a: {holding: 0, poll: 1h}, b: {holding: 1, poll: 1h}}", "3:0+2"},
        {"points: {a: {holding: 0}, b: {holding: 1, poll: never}, c: {holding: 2}}", "3:0+1 3:2+1"},
        {"points: {a: {holding: 0, scale_from: b}, b: {holding: 1, poll: never}}", "3:0+2"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const Profile *profile = profile_of(cases[i][0]);
        ck_assert_str_eq(listed(profile->reads, profile->read_count), cases[i][1]);
    }
}

TEST(a_read_splits_between_points_and_never_through_one)
{
    Block halves[2];
    const Profile *profile = profile_of(
        "max_gap: 5, points: {a: {holding: 0, type: uint32}, b: {holding: 1}, c: {holding: 6}}");
    ck_assert(plan_split(profile, profile->reads, halves));
    ck_assert_str_eq(listed(halves, 2), "3:0+2 3:6+1");
    Block first = halves[0];
    ck_assert(!plan_split(profile, &first, halves));
}
