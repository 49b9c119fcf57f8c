#include "base/zone.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <time.h>

#define DIRECTORY "/usr/share/zoneinfo/"

// The C library has one zone for the whole process, which only this file uses.
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char system_zone[256] = ":/etc/localtime";

// Changing a variable is safe beside other threads' getenv, and adding one is not.
void zone_prepare(void)
{
    const char *given = getenv("TZ");
    if (given)
        snprintf(system_zone, sizeof system_zone, "%s", given);
    setenv("TZ", system_zone, 1);
}

bool zone_exists(const char *zone)
{
    char path[256], magic[4] = "";
    snprintf(path, sizeof path, DIRECTORY "%.200s", zone);
    FILE *file = strchr(zone, '.') || *zone == '/' ? NULL : fopen(path, "re");
    bool found = file && fread(magic, sizeof magic, 1, file) && !memcmp(magic, "TZif", 4);
    if (file)
        fclose(file);
    return found || strcmp(zone, "UTC") == 0;
}

static Micros offset_at(const char *zone, Micros wall)
{
    int64_t latest = sizeof(time_t) > 4 ? INT64_MAX : INT32_MAX;
    time_t seconds = (time_t)MIN(MAX(wall, 0) / SECOND, latest);
    struct tm local = {0};
    zone = zone ? zone : system_zone;
    pthread_mutex_lock(&lock);
    const char *in_use = getenv("TZ");
    if (!in_use || strcmp(in_use, zone) != 0) {
        setenv("TZ", zone, 1);
        tzset();
    }
    localtime_r(&seconds, &local);
    pthread_mutex_unlock(&lock);
    return local.tm_gmtoff * SECOND;
}

Micros zone_to_local(const char *zone, Micros wall)
{
    return wall + offset_at(zone, wall);
}

Micros zone_from_local(const char *zone, Micros local)
{
    Micros by_old = local - offset_at(zone, local - DAY),
           by_new = local - offset_at(zone, local + DAY);
    if (zone_to_local(zone, by_old) == local)
        return by_old;
    if (zone_to_local(zone, by_new) == local)
        return by_new;
    int64_t before = by_new / SECOND, after = by_old / SECOND;
    while (after - before > 1) {
        int64_t middle = (before + after) / 2;
        *(zone_to_local(zone, middle * SECOND) > local ? &after : &before) = middle;
    }
    return after * SECOND;
}

void zone_format(const char *zone, Micros wall, char text[TIMESTAMP_SIZE])
{
    clock_format(zone_to_local(zone, wall), text);
    text[strlen("2026-01-31")] = ' ';
    text[strlen("2026-01-31 08:00:00")] = '\0';
}
