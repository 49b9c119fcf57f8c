#include "history/perusal.h"

enum { MOST_DEVICE_HOURS = 25000000 };

// The journal's sheets are the last, or new.
static ReadSheet *find_sheet(const Perusal *perusal, int64_t key)
{
    for (size_t i = perusal->sheet_count; i-- > 0;)
        if (perusal->sheets[i].sheet.key == key)
            return &perusal->sheets[i];
    return NULL;
}

static ReadSheet *add_sheet(Perusal *perusal, Sheet sheet)
{
    perusal->sheets = xgrow(perusal->sheets, perusal->sheet_count, sizeof(ReadSheet));
    perusal->sheets[perusal->sheet_count] = (ReadSheet){sheet, sheet.pages};
    return &perusal->sheets[perusal->sheet_count++];
}

// One pass over the journal.
typedef struct {
    Perusal *perusal;
    ReadSheet *sheet;
    MarkReader marks;
    EventReader events;
    bool done;
} Pass;

static bool extend_sheet(void *context, const PageHead *head)
{
    Pass *pass = context;
    pass->sheet = find_sheet(pass->perusal, head->sheet);
    if (!pass->sheet)
        pass->sheet = add_sheet(pass->perusal, sheet_begin(0, head));
    return sheet_take_page(&pass->sheet->sheet, head);
}

static void cover_entry(void *context, const Entry *entry)
{
    sheet_cover(&((Pass *)context)->sheet->sheet, entry->at);
}

static void load_sheets(Perusal *perusal)
{
    sqlite3_stmt *rows =
        sql_prepare(perusal->sql, "SELECT " SHEET_COLUMNS " FROM sheet ORDER BY id");
    while (sql_next_row(perusal->sql, rows))
        add_sheet(perusal, sheet_of_row(rows));
    sqlite3_finalize(rows);
    journal_read(perusal->pages, (JournalReader){&(Pass){perusal}, extend_sheet, cover_entry});
}

static void add_own(Run *run, Micros from, Micros to)
{
    if (from >= to)
        return;
    run->own = xgrow(run->own, run->own_count, sizeof(Stretch));
    run->own[run->own_count++] = (Stretch){from, to};
}

static void take_from(Run *run, Stretch taken)
{
    Run before = *run;
    *run = (Run){before.whole};
    for (const Stretch *own = before.own; own && own < before.own + before.own_count; own++) {
        add_own(run, own->from, MIN(own->to, taken.from));
        add_own(run, MAX(own->from, taken.to), own->to);
    }
    free(before.own);
}

static void share_out_time(Perusal *perusal)
{
    Micros later_from = NEVER;
    for (size_t i = perusal->run_count; i-- > 0;) {
        Run *run = &perusal->runs[i];
        add_own(run, MAX(run->whole.from, perusal->from), run->whole.to);
        for (size_t j = i + 1; later_from < run->whole.to && j < perusal->run_count; j++)
            if (perusal->runs[j].whole.from < run->whole.to &&
                perusal->runs[j].whole.to > run->whole.from)
                take_from(run, perusal->runs[j].whole);
        later_from = MIN(later_from, run->whole.from);
    }
}

// Returns how much time they hold.
static Micros choose_sheets(Perusal *perusal)
{
    Micros length = 0;
    perusal->runs = xcalloc(perusal->sheet_count, sizeof(Run));
    for (size_t i = 0; i < perusal->sheet_count; i++) {
        const Sheet *sheet = &perusal->sheets[i].sheet;
        if (sheet->latest < perusal->from || sheet->earliest >= perusal->query->whole.until)
            continue;
        if (!i || !perusal->sheets[i - 1].run ||
            perusal->sheets[i - 1].sheet.through != sheet->since)
            perusal->runs[perusal->run_count++].whole.from = sheet->since;
        perusal->runs[perusal->run_count - 1].whole.to = sheet->through;
        perusal->sheets[i].run = &perusal->runs[perusal->run_count - 1];
        length = MIN(length + sheet->through - sheet->since, NEVER);
    }
    share_out_time(perusal);
    return length;
}

bool perusal_begin(Perusal *perusal, const Query *query, Sql *sql, const char *pages, Error *error)
{
    *perusal = (Perusal){query, sql, pages};
    sql_execute(sql, "BEGIN");
    names_load(&perusal->names, sql);
    load_sheets(perusal);
    // A history that nobody has added to since is as it was left.
    Micros ends = perusal->sheet_count ? perusal->sheets[perusal->sheet_count - 1].sheet.latest : 0;
    perusal->from = MAX(query->whole.from, MIN(query->now, ends) - query->config->history.keep);
    Micros hours = choose_sheets(perusal) / HOUR;
    return query->kind == QUERY_EVENTS ||
           hours * (Micros)query->device_count <= MOST_DEVICE_HOURS ||
           TOO_MUCH(error, "25 million hours of all devices together; ask for less time or fewer "
                           "devices");
}

void perusal_end(Perusal *perusal)
{
    sqlite3_exec(perusal->sql->db, "ROLLBACK", NULL, NULL, NULL);
    perusal->sql = NULL;
}

void perusal_release(Perusal *perusal)
{
    names_release(&perusal->names);
    for (size_t i = 0; i < perusal->run_count; i++)
        free(perusal->runs[i].own);
    free(perusal->runs);
    free(perusal->sheets);
}

static bool is_unfiled(void *context, const PageHead *head)
{
    Pass *pass = context;
    pass->sheet = find_sheet(pass->perusal, head->sheet);
    return pass->sheet->run && head->number >= pass->sheet->filed_pages;
}

static void pass_on_mark(void *context, const Entry *entry)
{
    Pass *pass = context;
    Names *names = &pass->perusal->names;
    void *device = entry->kind == ENTRY_EVENT
                       ? NULL
                       : pass->marks.device(pass->marks.context, names_id(names, entry->device));
    if (!device)
        return;
    Mark mark = marks_of_entry(entry, names);
    pass->marks.mark(pass->marks.context, device, pass->sheet, &mark);
}

static void read_row(const Perusal *perusal, const ReadSheet *sheet, sqlite3_stmt *row,
                     MarkReader reader)
{
    void *device = reader.device(reader.context, (uint32_t)sqlite3_column_int64(row, 0));
    const uint8_t *bytes = device ? sqlite3_column_blob(row, 1) : NULL;
    if (!bytes)
        return;
    MarkCursor cursor = {bytes, bytes + sqlite3_column_bytes(row, 1), sheet->sheet.since};
    for (Mark mark; marks_next(&cursor, &mark);)
        if (names_text(&perusal->names, mark.point) &&
            (mark.kind != ENTRY_STATE || names_text(&perusal->names, mark.number.digits)))
            reader.mark(reader.context, device, sheet, &mark);
}

void perusal_marks(Perusal *perusal, MarkReader reader)
{
    uint32_t first = UINT32_MAX, last = 0;
    for (uint32_t id = 1; id <= perusal->names.stored; id++) {
        if (query_selects(perusal->query, names_text(&perusal->names, id))) {
            first = MIN(first, id);
            last = id;
        }
    }
    sqlite3_stmt *rows =
        sql_prepare(perusal->sql, "SELECT device, marks FROM row WHERE sheet = ? "
                                  "AND device BETWEEN ? AND ? ORDER BY device, part");
    for (size_t i = 0; i < perusal->sheet_count && !perusal->sql->failure; i++) {
        const ReadSheet *sheet = &perusal->sheets[i];
        sql_bind(rows, sheet->sheet.id, first, last);
        while (sheet->run && sql_next_row(perusal->sql, rows))
            read_row(perusal, sheet, rows, reader);
        sqlite3_reset(rows);
    }
    sqlite3_finalize(rows);
    journal_read(perusal->pages,
                 (JournalReader){&(Pass){perusal, .marks = reader}, is_unfiled, pass_on_mark});
}

static void offer_event(Pass *pass, const char *device, Micros at, const char *payload)
{
    const Query *query = pass->perusal->query;
    if (!pass->done && device && at >= pass->perusal->from && at < query->whole.until &&
        query_selects(query, device))
        pass->done = !pass->events(pass->marks.context, device, payload);
}

static void pass_on_event(void *pass, const Entry *entry)
{
    if (entry->kind == ENTRY_EVENT)
        offer_event(pass, entry->device, entry->at, entry->text);
}

void perusal_events(Perusal *perusal, EventReader reader, void *context)
{
    Pass pass = {perusal, .marks.context = context, .events = reader};
    sqlite3_stmt *rows =
        sql_prepare(perusal->sql,
                    "SELECT device, at, payload FROM event WHERE id BETWEEN ?2 AND ?3 ORDER BY id");
    for (size_t i = 0; i < perusal->sheet_count && !perusal->sql->failure; i++) {
        sheet_bind(rows, perusal->sheets[i].sheet.id);
        while (perusal->sheets[i].run && !pass.done && sql_next_row(perusal->sql, rows))
            offer_event(&pass, names_text(&perusal->names, (uint64_t)sqlite3_column_int64(rows, 0)),
                        sqlite3_column_int64(rows, 1), sql_text(rows, 2));
        sqlite3_reset(rows);
    }
    sqlite3_finalize(rows);
    journal_read(perusal->pages, (JournalReader){&pass, is_unfiled, pass_on_event});
}
