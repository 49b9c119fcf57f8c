#include "base/clock.h"

#include <ctype.h>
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

// Takes so many digits, and then one of the `separators` if any are given. Returns -1 if it cannot.
static int take_field(const char **text, int digits, int most, const char *separators)
{
    int number = 0;
    for (; digits > 0 && isdigit((unsigned char)**text); digits--)
        number = number * 10 + *(*text)++ - '0';
    if (digits || number > most || (*separators && (!**text || !strchr(separators, **text))))
        return -1;
    *text += *separators != '\0';
    return number;
}

// Since 1970. Not timegm, whose time_t ends in 2038 on some of our targets.
static int64_t count_days(int year, int month, int day)
{
    int64_t years = year + 400 - (month <= 2), from_march = (month + 9) % 12;
    return years * 365 + years / 4 - years / 100 + years / 400 + (153 * from_march + 2) / 5 + day -
           865566;
}

static bool parse_offset(const char *text, Micros *offset)
{
    char sign = *text++;
    *offset = 0;
    if (sign != '+' && sign != '-')
        return (sign == 'Z' || sign == 'z') && !*text;
    int hours = take_field(&text, 2, 23, ":"), minutes = take_field(&text, 2, 59, "");
    *offset = (sign == '-' ? -1 : 1) * (hours * HOUR + minutes * MINUTE);
    return hours >= 0 && minutes >= 0 && !*text;
}

bool clock_parse(const char *text, Micros *wall)
{
    int year = take_field(&text, 4, 9999, "-"), month = take_field(&text, 2, 12, "-"),
        day = take_field(&text, 2, 31, "Tt "), hour = take_field(&text, 2, 23, ":"),
        minute = take_field(&text, 2, 59, ":"), second = take_field(&text, 2, 60, "");
    Micros fraction = 0, offset;
    if (*text == '.' && isdigit((unsigned char)text[1]))
        for (Micros weight = SECOND / 10; isdigit((unsigned char)*++text); weight /= 10)
            fraction += (*text - '0') * weight;
    if (year < 0 || month < 1 || day < 1 || hour < 0 || minute < 0 || second < 0 ||
        count_days(year, month, day) >= count_days(year + month / 12, month % 12 + 1, 1) ||
        !parse_offset(text, &offset))
        return false;
    *wall = (count_days(year, month, day) * 24 + hour) * HOUR + minute * MINUTE + second * SECOND +
            fraction - offset;
    return true;
}

bool clock_parse_time_of_day(const char *text, Micros *time)
{
    int hour = take_field(&text, *text && text[1] == ':' ? 1 : 2, 23, ":");
    int minute = take_field(&text, 2, 59, ""), second = 0;
    if (*text == ':') {
        text++;
        second = take_field(&text, 2, 59, "");
    }
    *time = hour * HOUR + minute * MINUTE + second * SECOND;
    return hour >= 0 && minute >= 0 && second >= 0 && !*text;
}
