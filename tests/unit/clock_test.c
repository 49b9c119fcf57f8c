#include "support.h"

// The seconds are those that GNU date gives.
TEST(times_are_read_as_rfc_3339_has_them)
{
    static const struct {
        const char *text;
        Micros wall;
    } good[] = {{"1970-01-01T00:00:00Z", 0},
                {"2026-03-02T08:00:05Z", 1772438405 * SECOND},
                {"2026-03-02t16:00:05.25+08:00", 1772438405 * SECOND + 250000},
                {"2024-02-29 23:59:59.0000019-00:30", 1709252999 * SECOND + 1},
                {"2100-12-31T00:00:00z", 4133894400 * SECOND}};
    static const char *const bad[] = {"",
                                      "2026-03-02",
                                      "2026-03-02T08:00:05",
                                      "2026-02-29T08:00:05Z",
                                      "2026-13-02T08:00:05Z",
                                      "2026-03-02T24:00:05Z",
                                      "2026-03-02T08:00:05.Z",
                                      "2026-03-02T08:00:05+8",
                                      "2026-03-02T08:00:05Z "};
    Micros wall;
    for (size_t i = 0; i < COUNT_OF(good); i++)
        ck_assert_msg(clock_parse(good[i].text, &wall) && wall == good[i].wall, "%s", good[i].text);
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert_msg(!clock_parse(bad[i], &wall), "%s", bad[i]);
}
