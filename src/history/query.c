#include "history/query.h"

#include <string.h>
#include <strings.h>

#include "config/selection.h"

#define BAD_REQUEST(error, ...) FAIL_AS(error, ERROR_BAD_REQUEST, __VA_ARGS__)
enum { MAX_PERIODS = 10000 };

const char *const query_word_names[WORD_COUNT + 1] = {"devices", "shift",  "from", "to",
                                                      "by",      "format", "only"};

static bool given(const char *word)
{
    return word && *word;
}

static bool read_time(const Query *query, const char *text, Micros *at, Error *error)
{
    return calendar_parse(&query->config->history, text, query->now, at) ||
           BAD_REQUEST(error,
                       "\"%.80s\" is not a time such as 2026-03-02, \"2026-03-02 08:00\", "
                       "2026-03-02T08:00:00+08:00 or 8h",
                       text);
}

static bool read_shift(Query *query, const char *text, Error *error)
{
    const HistoryConfig *config = &query->config->history;
    Micros at = query->now;
    if (strcasecmp(text, "last") == 0)
        at = calendar_shift(config, at).from - 1;
    else if (strcasecmp(text, "current") != 0 && !calendar_parse(config, text, query->now, &at))
        return BAD_REQUEST(error, "\"shift\" is current, last or a time within it, not \"%.80s\"",
                           text);
    ShiftSpan span = calendar_shift(config, at);
    query->whole = (Period){span.from, span.to};
    return true;
}

static bool read_times(Query *query, const char *const *words, Error *error)
{
    const char *from = words[WORD_FROM], *to = words[WORD_TO], *shift = words[WORD_SHIFT];
    Period *whole = &query->whole;
    if (!given(from) && !given(to))
        return read_shift(query, given(shift) ? shift : "current", error);
    if (given(shift))
        return BAD_REQUEST(error, "give \"shift\", or \"from\" and \"to\", but not both");
    if (!read_time(query, given(to) ? to : "now", &whole->to, error) ||
        (given(from) && !read_time(query, from, &whole->from, error)))
        return false;
    if (!given(from))
        whole->from = calendar_shift(&query->config->history, whole->to - 1).from;
    return whole->from < whole->to ||
           BAD_REQUEST(error, "\"from\" must be before %s", given(to) ? "\"to\"" : "now");
}

static bool read_choice(const char *const *words, QueryWord word, const char *const *choices,
                        unsigned *choice, Error *error)
{
    for (unsigned i = 0; given(words[word]) && choices[i]; i++) {
        if (strcasecmp(words[word], choices[i]) == 0) {
            *choice = i;
            return true;
        }
    }
    if (!given(words[word]))
        return true;
    error_set(error, ERROR_BAD_REQUEST,
              "\"%s\" is not \"%.80s\", but one of:", query_word_names[word], words[word]);
    for (; *choices; choices++)
        error_append(error, " %s", *choices);
    return false;
}

// `shift` is kept from call to call, as it takes a while to find.
static Period period_of(const Query *query, Micros from, Micros until, ShiftSpan *shift)
{
    bool under_way = from <= query->now && query->now < until;
    Period period = {from, under_way ? query->now : until, until};
    if (from >= shift->to)
        *shift = calendar_shift(&query->config->history, from);
    period.shift = period.to <= shift->to ? shift->name : NULL;
    return period;
}

static bool divide(Query *query, Division division, Error *error)
{
    Period *whole = &query->whole;
    ShiftSpan shift = {.to = -NEVER};
    *whole = period_of(query, whole->from, whole->to, &shift);
    if (query->kind == QUERY_TIMELINE && whole->until - whole->from > 32 * DAY)
        return TOO_MUCH(error, "32 days for a timeline");
    Micros from = whole->from;
    do {
        if (query->period_count == MAX_PERIODS)
            return TOO_MUCH(error, "10,000 periods; ask for less time, or longer periods");
        Micros until = calendar_next(&query->config->history, division, from);
        query->periods = xgrow(query->periods, query->period_count, sizeof(Period));
        query->periods[query->period_count++] =
            period_of(query, from, MIN(until, whole->until), &shift);
        from = until;
    } while (from < whole->to);
    query->periods[query->period_count - 1].until = whole->until;
    return true;
}

bool query_read(Query *query, const char *const words[WORD_COUNT], Error *error)
{
    static const char *const divisions[] = {"minute", "hour", "shift", "day", NULL};
    static const char *const formats[] = {"json", "csv", NULL}, *const only[] = {"counters", NULL};
    unsigned division = BY_NOTHING, format = 0;
    query->device_count = query->config->devices.count;
    if (given(words[WORD_DEVICES])) {
        query->selection = xstrdup(words[WORD_DEVICES]);
        free(selection_find(query->config, query->selection, &query->device_count, error));
    }
    if (!read_choice(words, WORD_BY, divisions, &division, error) ||
        !read_choice(words, WORD_FORMAT, formats, &format, error) ||
        !read_choice(words, WORD_ONLY, only, &(unsigned){0}, error))
        return false;
    query->csv = format && query->kind != QUERY_TIMELINE;
    query->only_counters = given(words[WORD_ONLY]);
    return read_times(query, words, error) &&
           divide(query, query->kind == QUERY_REPORT ? division : BY_NOTHING, error);
}

void query_release(Query *query)
{
    config_release(query->config);
    free(query->selection);
    free(query->periods);
}

bool query_selects(const Query *query, const char *name)
{
    if (!query->selection)
        return true;
    const DeviceConfig *device = table_get(&query->config->devices, name);
    return device ? selection_matches(query->config, query->selection, device)
                  : selection_matches_name(query->config, query->selection, name);
}

size_t query_period_at(const Query *query, Micros at)
{
    size_t low = 0, high = query->period_count - 1;
    while (low < high) {
        size_t middle = (low + high + 1) / 2;
        if (query->periods[middle].from <= at)
            low = middle;
        else
            high = middle - 1;
    }
    return low;
}

bool query_check_found(const Query *query, bool any_recorded, Error *error)
{
    if (!query->selection || query->device_count || any_recorded)
        return true;
    selection_find(query->config, query->selection, &(size_t){0}, error);
    return false;
}
