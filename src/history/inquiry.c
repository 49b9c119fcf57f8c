#include "history/inquiry.h"

#include "history/archive.h"
#include "history/events.h"
#include "history/report.h"

void inquiry_init(Inquiry *inquiry, QueryKind kind, const char *const words[WORD_COUNT])
{
    *inquiry = (Inquiry){.query.kind = kind};
    for (size_t i = 0; i < WORD_COUNT; i++)
        inquiry->words[i] = words[i] ? arena_strdup(&inquiry->arena, words[i]) : NULL;
}

void inquiry_begin(Inquiry *inquiry, Config *config, Micros now)
{
    inquiry->query.config = config_hold(config);
    inquiry->query.now = now / MILLISECOND * MILLISECOND;
}

static bool ask(Inquiry *inquiry, Sql *sql, Error *error)
{
    const Query *query = &inquiry->query;
    const char *pages = buffer_text(&inquiry->pages);
    if (query->kind == QUERY_EVENTS)
        return events_write(query, sql, pages, &inquiry->text, error);
    if (!tally_make(&inquiry->tally, query, sql, pages, error))
        return false;
    if (query->kind == QUERY_TIMELINE)
        return report_write_timeline(&inquiry->tally, &inquiry->text, error);
    if (!inquiry->wants_tally)
        (query->csv ? report_write_csv : report_write_json)(&inquiry->tally, &inquiry->text);
    return true;
}

void inquiry_answer(Inquiry *inquiry, const char *path)
{
    Sql sql;
    Error fault, refusal;
    if (!query_read(&inquiry->query, inquiry->words, &refusal)) {
        inquiry->error = refusal;
        return;
    }
    if (!inquiry->query.config->history.on) {
        error_set(&inquiry->error, ERROR_FAILED, "the history is off; set \"history: on\" in %s",
                  inquiry->query.config->path);
        return;
    }
    StoreResult result = archive_open(&sql, path, false, &fault);
    if (result == STORE_OK && !ask(inquiry, &sql, &refusal))
        inquiry->error = refusal;
    if (result == STORE_OK)
        result = file_check(&sql, &fault);
    if (result != STORE_OK)
        error_set(&inquiry->error, ERROR_FAILED, "cannot read %s: %.200s", path, fault.message);
    inquiry->suspect = result == STORE_SUSPECT;
    archive_close(&sql);
    buffer_free(&inquiry->pages);
    if (!inquiry->wants_tally)
        tally_release(&inquiry->tally);
}

void inquiry_release(Inquiry *inquiry)
{
    tally_release(&inquiry->tally);
    query_release(&inquiry->query);
    arena_free(&inquiry->arena);
    buffer_free(&inquiry->pages);
    buffer_free(&inquiry->text);
}
