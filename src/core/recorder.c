#include "core/recorder.h"

#include "base/text.h"

#define LONGEST_SHEET HOUR
// An empty page this often shows that we are still looking. A crash makes at most this unmonitored.
#define PAGE_PERIOD (2 * SECOND)
#define LONGEST_PAUSE (5 * SECOND)
#define SMALLEST_STEP (500 * MILLISECOND)
// The history makes room a sheet at a time.
enum { FEWEST_SHEETS = 16 };

static void begin_sheet(Recorder *recorder, Micros since, Moment now)
{
    uint64_t hash = hash_bytes(HASH_START + (uint64_t)recorder->head.sheet, &now, sizeof now);
    recorder->head = (PageHead){(int64_t)(hash >> 12), 0, since, since};
    recorder->seen = now;
    recorder->began_at = now.monotonic;
    recorder->sheet_bytes = recorder->opening_bytes = 0;
    recorder->needs_opening = true;
}

static void write_page(const Recorder *recorder, Buffer *out)
{
    journal_write_head(&recorder->head, out);
    buffer_append(out, recorder->entries.data, recorder->entries.length);
}

static void finish_page(Recorder *recorder)
{
    Buffer page = {0};
    write_page(recorder, &page);
    list_push(&recorder->pages, message_new(MESSAGE_PAGE, "", page.data, page.length));
    buffer_free(&page);
    recorder->sheet_bytes += recorder->entries.length;
    if (!recorder->head.number++)
        recorder->opening_bytes = recorder->entries.length;
    recorder->paged_at = recorder->seen.monotonic;
    buffer_free(&recorder->entries);
}

void recorder_advance(Recorder *recorder, Moment now)
{
    if (!recorder->on)
        return;
    Micros elapsed = now.monotonic - recorder->seen.monotonic;
    if (elapsed > LONGEST_PAUSE ||
        llabs(now.wall - recorder->seen.wall - elapsed) > SMALLEST_STEP) {
        finish_page(recorder);
        // Through a mere step we have gone on looking.
        begin_sheet(recorder, now.wall - (elapsed > LONGEST_PAUSE ? 0 : elapsed), now);
    }
    if (elapsed > LONGEST_PAUSE)
        recorder->resumed_at = now.monotonic;
    recorder->seen = now;
    recorder->head.through = MAX(recorder->head.through, now.wall);
}

void recorder_configure(Recorder *recorder, const HistoryConfig *config, Moment now)
{
    recorder_advance(recorder, now);
    if (recorder->on && !config->on)
        finish_page(recorder);
    if (config->on && !recorder->on)
        begin_sheet(recorder, now.wall, now);
    recorder->on = config->on;
    recorder->room = config->max_size;
}

void recorder_release(Recorder *recorder)
{
    buffer_free(&recorder->entries);
    list_free(&recorder->pages);
}

void recorder_note(Recorder *recorder, const Entry *entry, Moment now)
{
    recorder_advance(recorder, now);
    if (recorder->on)
        journal_write_entry(entry, &recorder->entries);
}

bool recorder_turn(Recorder *recorder, Moment now)
{
    recorder_advance(recorder, now);
    if (recorder->on && (now.monotonic - recorder->began_at >= LONGEST_SHEET ||
                         recorder->sheet_bytes >
                             MAX(recorder->room / FEWEST_SHEETS, 4 * recorder->opening_bytes))) {
        finish_page(recorder);
        begin_sheet(recorder, recorder->head.through, now);
    }
    bool fresh = recorder->needs_opening;
    recorder->needs_opening = false;
    return fresh;
}

void recorder_give_up_sheet(Recorder *recorder, int64_t sheet)
{
    if (sheet == recorder->head.sheet)
        recorder->began_at -= LONGEST_SHEET;
}

Micros recorder_take_pages(Recorder *recorder, MessageList *batch, Moment now)
{
    recorder_advance(recorder, now);
    bool due = now.monotonic >= recorder->paged_at + PAGE_PERIOD;
    if (recorder->on && (recorder->entries.length || (due && recorder->followed)))
        finish_page(recorder);
    else if (due)
        recorder->paged_at = now.monotonic;
    list_append(batch, &recorder->pages);
    return recorder->on ? recorder->paged_at + PAGE_PERIOD : NEVER;
}

void recorder_peek(Recorder *recorder, Buffer *out, Moment now)
{
    recorder_advance(recorder, now);
    for (const Message *page = recorder->pages.first; page; page = page->next)
        buffer_add(out, page->payload);
    if (recorder->on)
        write_page(recorder, out);
}
