// The product's history, in a database in memory, held against the messages and the truth.
#include <inttypes.h>
#include <string.h>

#include "history/filing.h"
#include "history/tally.h"
#include "simulation.h"

static Sql history;
static Micros file_at;

void history_begin(void)
{
    Error error;
    REQUIRE(archive_open(&history, "/nowhere", false, &error) == STORE_OK, "%s", error.message);
    file_at = 0;
}

// The outbox deletes filed pages only with its next write, so a power cut brings some back.
void history_run(void)
{
    Buffer pages = {0};
    Error error;
    if (sim.now < file_at)
        return;
    file_at = sim.now + some_time(0, MINUTE);
    int64_t through = pages_copy(&sim.ledger.pages, false, &pages), broken;
    REQUIRE(filing_add(&history, buffer_text(&pages), &broken, &error) == STORE_OK && !broken,
            "the journal cannot be filed");
    pages_filed(&sim.ledger.pages, through);
    buffer_free(&pages);
    if (chance(4) == 0) // sheets turn at any moment, not just once an hour
        recorder_give_up_sheet(&sim.plant->publisher.recorder,
                               sim.plant->publisher.recorder.head.sheet);
}

typedef struct {
    uint64_t parts, alarms;
    Micros longest, faulty, sound;
} Sums;

static Sums add_up(const TallyDevice *device, const Query *query)
{
    Sums sums = {0};
    for (const Series *series = device->series; series < device->series + device->series_count;
         series++) {
        bool is_strap = strcmp(series->name, "strap1") == 0;
        for (size_t period = 0; period < query->period_count; period++) {
            const Cell *cell = &series->cells[period];
            REQUIRE(series_unmonitored(series, query, period) >= 0, "%s has time twice",
                    device->name);
            sums.parts += cell->count.digits;
            sums.alarms += cell->alarms;
            if (strcmp(series->name, "strap2") != 0)
                sums.longest = MAX(sums.longest, cell->longest);
            for (size_t i = 0; is_strap && i < series->state_count; i++)
                *(strcmp(series->states[i].name, "ok") == 0 ? &sums.sound : &sums.faulty) +=
                    series->states[i].times[period];
        }
    }
    return sums;
}

static void audit_sums(const FieldDevice *device, Sums sums, bool whole)
{
    REQUIRE(!has_counter(device) || sums.parts == device->pulses - device->first_pulses,
            "the history has %" PRIu64 " of %s's %" PRIu64 " parts", sums.parts, device->name,
            device->pulses - device->first_pulses);
    REQUIRE(sums.alarms == (device->alarm_changes + 1) / 2 + (device->seen.loose_changes + 1) / 2,
            "the history miscounts %s's alarms", device->name);
    REQUIRE(!whole || (device->alarm ? sums.longest >= device->seen.longest
                                     : sums.longest == device->seen.longest),
            "the history has a wrong length for an alarm of %s", device->name);
    if (device->kind != MONITOR)
        return;
    // A state is known only from reading to reading, so each change and each fault blurs it a
    // little.
    const Micros times[] = {sums.sound, sums.faulty};
    for (size_t alarm = 0; alarm < 2; alarm++)
        REQUIRE(times[alarm] <= device->time_watchable[alarm] + device->blur &&
                    times[alarm] >= device->time_calm[alarm] - device->blur,
                "the history has %.1f s in state %zu for %s, and the truth %.1f to %.1f s",
                clock_seconds(times[alarm]), alarm, device->name,
                clock_seconds(device->time_calm[alarm]),
                clock_seconds(device->time_watchable[alarm]));
}

// Returns the time in all states, which must not depend on the periods.
static Micros audit_report(const char *by, const char *pages)
{
    Query query = {QUERY_REPORT, config_hold(sim.plant->config),
                   .now = moment().wall / MILLISECOND * MILLISECOND};
    Tally tally;
    Error error;
    Micros total = 0;
    REQUIRE(query_read(&query, (const char *[WORD_COUNT]){[WORD_FROM] = "2h", [WORD_BY] = by},
                       &error) &&
                tally_make(&tally, &query, &history, pages, &error),
            "%s", error.message);
    for (size_t i = 0; i < tally.device_count; i++) {
        Sums sums = add_up(tally.devices[i], &query);
        audit_sums(&sim.devices[strtoul(tally.devices[i]->name + 1, NULL, 10) - 1], sums, !by);
        total += sums.sound + sums.faulty;
    }
    tally_release(&tally);
    query_release(&query);
    return total;
}

static bool take_event(void *counts, const char *device, const char *payload)
{
    uint64_t *count = &((uint64_t *)counts)[strtoul(device + 1, NULL, 10) - 1];
    REQUIRE(strtoull(strstr(payload, "\"seq\":") + strlen("\"seq\":"), NULL, 10) == ++*count,
            "the history has lost or doubled an event of %s", device);
    return true;
}

static void audit_events(const char *pages)
{
    Query query = {QUERY_EVENTS, config_hold(sim.plant->config), .now = moment().wall};
    uint64_t counts[DEVICES] = {0};
    Perusal perusal;
    Error error;
    query_read(&query, (const char *[WORD_COUNT]){[WORD_FROM] = "2h"}, &error);
    perusal_begin(&perusal, &query, &history, pages, &error);
    perusal_events(&perusal, take_event, counts);
    perusal_end(&perusal);
    perusal_release(&perusal);
    query_release(&query);
    for (size_t i = 0; i < DEVICES; i++)
        REQUIRE(counts[i] == sim.devices[i].seen.event_seq, "the history lacks an event of d%zu",
                i + 1);
}

void history_audit(void)
{
    Buffer pages = {0};
    pages_copy(&sim.ledger.pages, true, &pages);
    recorder_peek(&sim.plant->publisher.recorder, &pages, moment());
    REQUIRE(audit_report(NULL, pages.data) == audit_report("minute", pages.data),
            "the minutes of the history do not add up");
    audit_events(pages.data);
    buffer_free(&pages);
    archive_close(&history);
}
