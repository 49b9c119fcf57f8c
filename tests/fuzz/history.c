// The words of a query, then pages of the journal, then the bytes of a row; each ends with a NUL.
// What is filed and what is not must both give an answer that is JSON.
#include <string.h>

#include "base/json_parse.h"
#include "fuzz.h"
#include "history/events.h"
#include "history/filing.h"
#include "history/report.h"

static Config *floor_config(void)
{
    static const char yaml[] =
        "node: n\nstate_dir: /\ntimezone: UTC\nshifts: {a: '8:00', b: '20:00'}\n"
        "buses: [{tcp: 'h:1', devices: [{name: d, model: sp-jd02a, address: 1}]}]";
    static Config *config;
    return config = config ? config : config_parse("f", yaml, sizeof yaml - 1, &(Error){0});
}

static void check_answer(const Query *query, Sql *sql, const char *pages)
{
    Tally tally = {0};
    Buffer out = {0};
    Error error;
    bool good = query->kind == QUERY_EVENTS ? events_write(query, sql, pages, &out, &error)
                                            : tally_make(&tally, query, sql, pages, &error);
    if (good && query->kind == QUERY_REPORT)
        (query->csv ? report_write_csv : report_write_json)(&tally, &out);
    else if (good && query->kind == QUERY_TIMELINE)
        good = report_write_timeline(&tally, &out, &error);
    cJSON *parsed = cJSON_Parse(buffer_text(&out));
    assert(parsed || !good || query->csv);
    cJSON_Delete(parsed);
    buffer_free(&out);
    tally_release(&tally);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = memcpy(xcalloc(size + 2, 1), data, size), *rest = text;
    const char *pages = text + strlen(text) + 1, *words[WORD_COUNT];
    const char *row = MIN(pages + strlen(pages) + 1, text + size);
    for (size_t i = 0; i < WORD_COUNT; i++)
        words[i] = strsep(&rest, "&");
    Sql sql;
    Error error;
    archive_open(&sql, "/nowhere", false, &error);
    if (size % 2)
        filing_add(&sql, pages, &(int64_t){0}, &error);
    sqlite3_stmt *insert = sql_prepare(&sql, "INSERT OR REPLACE INTO row VALUES (1, 1, 9, ?)");
    sqlite3_bind_blob(insert, 1, row, (int)(text + size - row), SQLITE_STATIC);
    sql_run(&sql, insert);
    sqlite3_finalize(insert);
    for (QueryKind kind = QUERY_REPORT; kind <= QUERY_TIMELINE; kind++) {
        Query query = {kind, config_hold(floor_config()), .now = 2 * HOUR};
        if (query_read(&query, words, &error))
            check_answer(&query, &sql, pages);
        query_release(&query);
    }
    archive_close(&sql);
    free(text);
    return 0;
}
