#include "history/calendar.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "base/zone.h"

static Micros into(Micros local, Micros unit)
{
    return (local % unit + unit) % unit;
}

ShiftSpan calendar_shift(const HistoryConfig *config, Micros at)
{
    static const Shift whole_day = {0};
    const Shift *shifts = config->shift_count ? config->shifts : &whole_day;
    Micros local = zone_to_local(config->zone, at), today = local - into(local, DAY);
    Micros latest_start = -NEVER;
    ShiftSpan span = {-NEVER, NEVER};
    for (Micros day = today - DAY; day <= today + DAY; day += DAY) {
        for (size_t i = 0; i < MAX(config->shift_count, 1); i++) {
            Micros start = day + shifts[i].start, begins = zone_from_local(config->zone, start);
            if (begins > at) {
                span.to = MIN(span.to, begins);
            } else if (start > latest_start) { // two may begin where the clock jumps over both
                span = (ShiftSpan){begins, span.to, shifts[i].name};
                latest_start = start;
            }
        }
    }
    return span;
}

Micros calendar_next(const HistoryConfig *config, Division division, Micros at)
{
    if (division == BY_NOTHING)
        return NEVER;
    if (division == BY_SHIFT)
        return calendar_shift(config, at).to;
    if (division == BY_DAY)
        return calendar_shift(&(HistoryConfig){.zone = config->zone}, at).to;
    Micros unit = division == BY_HOUR ? HOUR : MINUTE;
    return at + unit - into(zone_to_local(config->zone, at), unit);
}

static bool parse_local(const HistoryConfig *config, const char *text, Micros *at)
{
    enum { DATE = sizeof "2026-03-02" - 1 };
    char midnight[TIMESTAMP_SIZE];
    Micros day, time = 0;
    snprintf(midnight, sizeof midnight, "%.*sT00:00:00Z", DATE, text);
    if (!clock_parse(midnight, &day) ||
        (text[DATE] &&
         !(strchr("Tt ", text[DATE]) && clock_parse_time_of_day(text + DATE + 1, &time))))
        return false;
    *at = zone_from_local(config->zone, day + time);
    return true;
}

// In an address, a + that is not escaped arrives as a space.
static bool parse_with_lost_plus(const char *text, Micros *at)
{
    char *mended = xstrdup(text), *space = strrchr(mended, ' ');
    if (space)
        *space = '+';
    bool parsed = clock_parse(mended, at);
    free(mended);
    return parsed;
}

bool calendar_parse(const HistoryConfig *config, const char *text, Micros now, Micros *at)
{
    Micros age = 0;
    if (strcmp(text, "now") == 0 || parse_duration(text, &age))
        *at = now - MIN(age, now);
    else if (!clock_parse(text, at) && !parse_local(config, text, at) &&
             !parse_with_lost_plus(text, at))
        return false;
    *at = MAX(*at, 0) / MILLISECOND * MILLISECOND;
    return true;
}
