// `history`, `timezone` and `shifts`.
#include "base/text.h"
#include "base/zone.h"
#include "config/reader.h"

enum { DEFAULT_SIZE = 512 << 20, SMALLEST_SIZE = 64 << 10, MAX_SHIFTS = 1440 };

static void read_record(Reader *reader, const Node *root, HistoryConfig *history)
{
    static const char *const keys[] = {"keep", "max_size", NULL};
    const Node *node = member(root, "history");
    history->on = node || !reader->config->outbox_in_memory;
    history->keep = 90 * DAY;
    history->max_size = DEFAULT_SIZE;
    if (node && node->kind == NODE_TEXT && !parse_bool(node->text, &history->on))
        reader_fail(reader, node,
                    "\"history\" is off, on, or a mapping such as {keep: 90d, max_size: 512MB}");
    if (!node || node->kind == NODE_TEXT || !read_map(reader, node, "history", keys))
        return;
    history->keep = read_duration(reader, node, "keep", SECOND, 36500 * DAY, history->keep);
    const Node *size = member(node, "max_size");
    if (size && (!parse_size(as_text(reader, size, "max_size"), &history->max_size) ||
                 history->max_size < SMALLEST_SIZE))
        reader_fail(reader, size, "\"max_size\" must be a size such as 512MB, and at least 64KB");
}

static void read_shifts(Reader *reader, const Node *node, HistoryConfig *history)
{
    if (!read_map(reader, node, "shifts", NULL))
        return;
    if (!node->count || node->count > MAX_SHIFTS) {
        reader_fail(reader, node,
                    "\"shifts\" takes from 1 to %d names and times, such as "
                    "{day: \"08:00\", night: \"20:00\"}",
                    MAX_SHIFTS);
        return;
    }
    Shift *shifts = arena_alloc(reader->arena, node->count * sizeof *shifts);
    for (size_t i = 0; i < node->count && !reader->failed; i++) {
        const Node *key = node_key(node, i);
        const char *time = as_text(reader, node_value(node, i), key->text);
        shifts[i].name = arena_strdup(reader->arena, key->text);
        check_label(reader, key, key->text, "the shift name");
        if (!clock_parse_time_of_day(time, &shifts[i].start))
            reader_fail(reader, node_value(node, i),
                        "a shift takes the time at which it begins, from \"00:00\" to \"23:59\", "
                        "not \"%.80s\"; it runs until the next one",
                        time);
        for (size_t j = 0; j < i; j++)
            if (shifts[j].start == shifts[i].start)
                reader_fail(reader, key, "the shifts \"%s\" and \"%s\" begin at the same time",
                            shifts[j].name, shifts[i].name);
    }
    history->shifts = shifts;
    history->shift_count = node->count;
}

void read_history(Reader *reader, const Node *root)
{
    HistoryConfig *history = &reader->config->history;
    read_record(reader, root, history);
    history->zone = read_text(reader, root, "timezone", NULL);
    if (history->zone && !zone_exists(history->zone))
        reader_fail(reader, member(root, "timezone"),
                    "unknown timezone \"%.80s\"; it is a name such as Asia/Shanghai, as listed by "
                    "\"timedatectl list-timezones\"",
                    history->zone);
    read_shifts(reader, member(root, "shifts"), history);
}
