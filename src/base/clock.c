#include "base/clock.h"

#include <string.h>
#include <time.h>

static Micros read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * SECOND + now.tv_nsec / 1000;
}

Micros clock_now(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

Moment clock_moment(void)
{
    return (Moment){clock_now(), read_clock(CLOCK_REALTIME)};
}

double clock_seconds(Micros duration)
{
    return (double)duration / (double)SECOND;
}

static void put_digits(char *last, int number)
{
    for (; number > 0; number /= 10)
        *last-- = (char)('0' + number % 10);
}

void clock_format(Micros wall, char text[TIMESTAMP_SIZE])
{
    static const char pattern[] = "0000-00-00T00:00:00.000Z";
    time_t seconds = (time_t)(wall / SECOND);
    struct tm utc = {0};
    gmtime_r(&seconds, &utc);
    memcpy(text, pattern, sizeof pattern);
    put_digits(text + 3, (utc.tm_year + 1900) % 10000);
    put_digits(text + 6, utc.tm_mon + 1);
    put_digits(text + 9, utc.tm_mday);
    put_digits(text + 12, utc.tm_hour);
    put_digits(text + 15, utc.tm_min);
    put_digits(text + 18, utc.tm_sec);
    put_digits(text + 22, (int)(wall % SECOND / MILLISECOND));
}
