// Fills a history with made-up days, through the product's own filing.
// usage: fill_history DIRECTORY ROWS DAYS
//
// A row is a gateway gN and 30 benches bN-M. A strap is away 6 times a day, and in alarm 3 times.
// On a gateway two counters run all the time, and one input changes 20 times an hour.
#include <stdio.h>

#include "base/json.h"
#include "contract/journal.h"
#include "history/filing.h"

enum { BENCHES = 30 };

static uint64_t draw(uint64_t below)
{
    static uint64_t state = 1;
    state = state * 6364136223846793005U + 1442695040888963407U;
    return (state >> 33) % below;
}

static void add_state(Buffer *page, Entry entry, const char *state, Micros at)
{
    entry.text = state;
    entry.at = at;
    journal_write_entry(&entry, page);
}

static void add_alarm_event(Buffer *page, Entry entry, Micros at, Micros duration)
{
    Buffer event = {0};
    json_begin(&event, NULL);
    json_timestamp(&event, "ts", at);
    json_count(&event, "seq", draw(1000));
    json_text(&event, "type", duration ? "clear" : "alarm");
    json_text(&event, "point", entry.point);
    json_text(&event, "value", duration ? "ok" : "disconnected");
    if (duration)
        json_duration(&event, "duration", duration);
    json_end(&event);
    journal_write_entry(&(Entry){ENTRY_EVENT, entry.device, .at = at, .text = event.data}, page);
    journal_write_entry(&(Entry){duration ? ENTRY_CLEAR : ENTRY_ALARM, entry.device, entry.point,
                                 at, decimal_of(duration / MILLISECOND, 0)},
                        page);
    buffer_free(&event);
}

static void add_strap(Buffer *page, Entry entry, Micros hour)
{
    uint64_t luck = draw(24);
    Micros from = hour + (Micros)draw(2400) * SECOND;
    Micros length = (Micros)(1 + draw(luck < 3 ? 90 : 1100)) * SECOND;
    add_state(page, entry, "ok", hour);
    if (luck >= 9)
        return;
    add_state(page, entry, luck < 3 ? "disconnected" : "away", from);
    add_state(page, entry, "ok", from + length);
    if (luck < 3) {
        add_alarm_event(page, entry, from, 0);
        add_alarm_event(page, entry, from + length, length);
    }
}

static void add_gateway(Buffer *page, const char *name, Micros hour)
{
    static const char *const points[] = {"count1", "count2", "count3", "count4", "di1",
                                         "di2",    "di3",    "di4",    "do1",    "do2",
                                         "do3",    "do4",    "do5",    "do6"};
    for (size_t i = 0; i < COUNT_OF(points); i++)
        add_state(page, (Entry){ENTRY_STATE, name, points[i]},
                  i < 4   ? ""
                  : i < 8 ? "false"
                          : "off",
                  hour);
    for (Micros minute = 0; minute < 60; minute++) {
        for (size_t i = 0; i < 2; i++)
            journal_write_entry(&(Entry){ENTRY_PARTS, name, points[i], hour + minute * MINUTE,
                                         decimal_of(10 + (int64_t)draw(40), 0)},
                                page);
        if (minute % 3 == 0)
            add_state(page, (Entry){ENTRY_STATE, name, "di1"}, minute % 6 ? "false" : "true",
                      hour + minute * MINUTE + SECOND);
    }
}

static void add_hour(Buffer *page, long rows, Micros hour)
{
    char name[48];
    journal_write_head(&(PageHead){hour, 0, hour, hour + HOUR}, page);
    for (long row = 0; row < rows; row++) {
        snprintf(name, sizeof name, "g%ld", row);
        add_gateway(page, name, hour);
        for (int bench = 1; bench <= BENCHES; bench++) {
            snprintf(name, sizeof name, "b%ld-%d", row, bench);
            add_strap(page, (Entry){ENTRY_STATE, name, "strap1"}, hour);
            add_strap(page, (Entry){ENTRY_STATE, name, "strap2"}, hour);
        }
    }
}

int main(int count, char **words)
{
    if (count != 4)
        return 2;
    char *path = archive_path(words[1]);
    Micros end = clock_moment().wall / HOUR * HOUR;
    Buffer page = {0};
    Sql sql;
    Error error;
    int64_t broken;
    StoreResult result = archive_open(&sql, path, true, &error);
    sql_execute(&sql, "PRAGMA synchronous = OFF");
    for (Micros hour = end - strtol(words[3], NULL, 10) * DAY; hour < end && result == STORE_OK;
         hour += HOUR) {
        buffer_clear(&page);
        add_hour(&page, strtol(words[2], NULL, 10), hour);
        result = filing_add(&sql, page.data, &broken, &error);
    }
    if (result != STORE_OK)
        fprintf(stderr, "%s: %s\n", path, error.message);
    archive_close(&sql);
    buffer_free(&page);
    free(path);
    return result != STORE_OK;
}
