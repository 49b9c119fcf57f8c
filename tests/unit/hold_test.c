// How often a held point is written, over days.
#include "core/hold.h"
#include "support.h"

static const Point limit = {"limit", .size = 2};

// The device takes each write, and forgets it after `keeps_for`. It is read once a minute.
static unsigned writes_in(Micros time, bool is_setting, Micros keeps_for, bool goes_offline)
{
    const Value wanted = value_decimal(decimal_of(10, 0)), own = value_decimal(decimal_of(35, 0));
    Hold hold = {.is_setting = is_setting, .wanted = &wanted};
    Micros forgets_at = 0;
    unsigned writes = 0;
    for (Micros now = MINUTE; now <= time; now += MINUTE) {
        if (goes_offline && now >= forgets_at)
            hold_start_afresh(&hold);
        hold_see(&hold, &limit, now < forgets_at ? &wanted : &own, now);
        if (hold_write_at(&hold) > now)
            continue;
        writes++;
        forgets_at = now + keeps_for;
        hold_begin_write(&hold);
        hold_end_write(&hold, &wanted, keeps_for ? NULL : "mismatch", now);
        hold_see(&hold, &limit, keeps_for ? &wanted : &own, now);
    }
    hold_release(&hold);
    return writes;
}

TEST(a_setting_that_is_never_kept_is_given_up)
{
    ck_assert_uint_eq(writes_in(30 * DAY, true, 0, false), 3);
    ck_assert_uint_eq(writes_in(30 * DAY, true, 0, true), 8);
    ck_assert_uint_eq(writes_in(30 * DAY, true, 10 * MINUTE, true), 8);
}

TEST(a_setting_that_is_lost_each_night_is_restored_each_morning)
{
    ck_assert_uint_eq(writes_in(30 * DAY, true, DAY, true), 30);
}

TEST(an_output_is_never_given_up)
{
    ck_assert_uint_eq(writes_in(DAY, false, 0, false), 24 * 60);
}
