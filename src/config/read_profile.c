// A device's `map` and `points`, made into a profile.
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"
#include "codec/modbus.h"
#include "config/library.h"
#include "config/reader.h"
#include "model/plan.h"

enum { MAX_MAP_FILES = 1000, MAX_DISTINCT_POINTS = 200000 };

#define COMMON_KEYS                                                                                \
    "name", "unit", "scale", "offset", "deadband", "invert", "enabled", "alarm", "counter", "min", \
        "max"

typedef struct {
    Reader *reader;
    const Node *device;
    PointEntry *entries;
    size_t entry_count;
    Table entry_by_key;
    Point *points;
    size_t count;
    Table names;
} Draft;

// A user's own file comes before the library, also with .yaml after its name.
static int read_map_text(Reader *reader, const char *name, const char **path, Buffer *text)
{
    const LibraryMap *built_in = library_find(name);
    int result = buffer_read_file(text, *path, SOURCE_MAX_BYTES);
    if (result != -ENOENT || !built_in)
        return result;
    *path = arena_printf(&reader->scratch, "%s.yaml", *path);
    result = buffer_read_file(text, *path, SOURCE_MAX_BYTES);
    if (result != -ENOENT)
        return result;
    *path = built_in->name;
    buffer_add(text, built_in->text);
    return 0;
}

static const Node *load_map_file(Reader *reader, const Node *name)
{
    const char *path = reader_path(reader, arena_strdup(&reader->scratch, name->text));
    const Node *root = table_get(&reader->map_files, path);
    if (root)
        return root;
    Buffer file = {0};
    const char *shown = path;
    int result = read_map_text(reader, name->text, &shown, &file);
    if (reader->source_count > MAX_MAP_FILES)
        reader_fail(reader, name, "more than the limit of %d map files", MAX_MAP_FILES);
    else if (result < 0)
        reader_fail(reader, name,
                    "the map \"%.100s\" is not under \"maps\" or in \"fieldpost maps\", and %.200s "
                    "cannot be read: %s",
                    name->text, shown, strerror(-result));
    else if ((root = reader_parse(reader, shown, buffer_text(&file), file.length)))
        table_put(&reader->map_files, path, (void *)root);
    buffer_free(&file);
    return root;
}

const Node *find_map(Reader *reader, const Node *device)
{
    const Node *name = member(device, "map");
    const char *text = as_text(reader, name, "map");
    if (!name || reader->failed)
        return NULL;
    const Node *map = member(reader->maps, text);
    return map && map->kind != NODE_TEXT ? map : load_map_file(reader, map ? map : name);
}

const Node *holder(const PointEntry *entry, const char *key)
{
    return member(entry->nodes[0], key) ? entry->nodes[0] : entry->nodes[1];
}

// The map's entries come first, and the device's own adjust them or follow.
static void gather_entries(Draft *draft, const Node *map, const Node *own)
{
    const Node *lists[] = {own, map};
    size_t total = 0;
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        if (!read_map(draft->reader, lists[i], "points", NULL))
            lists[i] = NULL;
        total += lists[i] ? lists[i]->count : 0;
    }
    draft->entries = xcalloc(total, sizeof *draft->entries);
    for (size_t level = COUNT_OF(lists); level-- > 0;) {
        for (size_t i = 0; lists[level] && i < lists[level]->count; i++) {
            const Node *key = node_key(lists[level], i);
            PointEntry *entry = table_get(&draft->entry_by_key, key->text);
            if (!entry) {
                entry = &draft->entries[draft->entry_count++];
                table_put(&draft->entry_by_key, key->text, entry);
            }
            entry->key = key;
            entry->nodes[level] = node_value(lists[level], i);
        }
    }
}

static void check_keys(Draft *draft, const PointEntry *entry, bool modbus)
{
    static const char *const built_in[] = {COMMON_KEYS, "shunt", NULL};
    static const char *const user[] = {
        COMMON_KEYS, "holding",  "input",  "coil",     "discrete",       "ref",
        "type",      "length",   "order",  "bit",      "enum",           "invalid",
        "writable",  "bits",     "sign",   "chars",    "encoding",       "scale_from",
        "poll",      "readable", "verify", "write_to", "write_multiple", NULL};
    for (size_t i = 0; i < COUNT_OF(entry->nodes); i++)
        read_map(draft->reader, entry->nodes[i], "a point", modbus ? user : built_in);
}

static void keep(Draft *draft, const Point *point, const Node *at)
{
    const Node *first = table_get(&draft->names, point->name);
    if (first)
        reader_fail(draft->reader, at->line >= first->line ? at : first,
                    "the point name \"%s\" is used twice (see also line %u)", point->name,
                    MIN(at->line, first->line));
    else if (draft->count >= MAX_POINTS || ++draft->reader->point_total > MAX_DISTINCT_POINTS)
        reader_fail(draft->reader, at,
                    "more than the limit of %d points a device, or %d different ones in all",
                    MAX_POINTS, MAX_DISTINCT_POINTS);
    if (draft->reader->failed)
        return;
    table_put(&draft->names, point->name, (void *)at);
    draft->points = xgrow(draft->points, draft->count, sizeof *point);
    draft->points[draft->count++] = *point;
}

static Point total_of(Arena *arena, const Point *counter)
{
    Point total = *counter;
    total.name = arena_printf(arena, "%s_total", counter->name);
    total.key = arena_printf(arena, "%s_total", counter->key);
    total.flags = (counter->flags & ~(unsigned)POINT_COUNTER) | POINT_TOTAL;
    total.write = (Place){0};
    total.alarm = NULL;
    total.limits = NULL;
    return total;
}

// Applies the entry that has the point's key, if there is one, and adds a counter's total.
static void add_point(Draft *draft, Point point)
{
    const PointEntry *entry = table_remove(&draft->entry_by_key, point.key);
    if (entry)
        read_point_options(draft->reader, entry, &point);
    if (point.flags & POINT_DISABLED)
        return;
    keep(draft, &point, entry ? entry->key : draft->device);
    if (point.flags & POINT_COUNTER)
        add_point(draft, total_of(draft->reader->arena, &point));
}

static void add_built_in_points(Draft *draft, const Model *model, const Layout *layout)
{
    for (size_t i = 0; i < draft->entry_count; i++)
        check_keys(draft, &draft->entries[i], false);
    for (size_t i = 0; i < layout->point_count; i++) {
        Point point = layout->points[i];
        const PointEntry *entry = table_get(&draft->entry_by_key, point.name);
        const Node *own = entry ? member(holder(entry, "shunt"), "shunt") : NULL,
                   *shared = member(draft->device, "shunt");
        point.key = point.name;
        if (own || (shared && point.gain != 0))
            apply_shunt(draft->reader, own ? own : shared, &point);
        add_point(draft, point);
    }
    for (size_t i = 0; i < draft->entry_count && !draft->reader->failed; i++) {
        const Node *key = draft->entries[i].key;
        Nearest nearest = {.typed = key->text};
        if (!table_get(&draft->entry_by_key, key->text))
            continue;
        for (size_t j = 0; j < layout->point_count; j++)
            nearest_offer(&nearest, layout->points[j].name);
        reader_fail(draft->reader, key, "model %s has no point \"%.80s\"; did you mean \"%s\"?",
                    model->name, key->text, nearest.best);
    }
}

// By the name in the file, or as it is renamed.
static Point *find_exponent(Draft *draft, const Node *node)
{
    const char *name = as_text(draft->reader, node, "scale_from");
    Nearest nearest = {.typed = name};
    for (size_t pass = 0; pass < 2; pass++)
        for (Point *point = draft->points; point < draft->points + draft->count; point++)
            if (strcmp(pass ? point->name : point->key, name) == 0)
                return point;
    for (size_t i = 0; i < draft->count; i++)
        nearest_offer(&nearest, draft->points[i].name);
    reader_fail(draft->reader, node,
                "\"scale_from\" names \"%.80s\", which is no enabled point of this device; did you "
                "mean \"%s\"? To keep it out of the state, give it \"poll: never\"",
                name, nearest.best);
    return NULL;
}

// Until now `scale_from` has held the number of the point's own entry.
static bool link_exponents(Draft *draft)
{
    bool any = false;
    for (Point *point = draft->points;
         point < draft->points + draft->count && !draft->reader->failed; point++) {
        if (!point->scale_from)
            continue;
        const Node *node = point_option(&draft->entries[point->scale_from - 1], "scale_from");
        Point *source = find_exponent(draft, node);
        if (!source)
            break;
        if (!point_is_number(source) || !point_is_readable(source) || source->type == TYPE_FLOAT ||
            source->scale_from || source->flags & (POINT_COUNTER | POINT_TOTAL))
            reader_fail(draft->reader, node,
                        "\"scale_from\" needs another point that reads as a whole number, and is "
                        "not scaled from one itself");
        source->flags |= POINT_EXPONENT;
        point->scale_from = (uint16_t)(source - draft->points + 1);
        point->flags |= POINT_UNSCALED;
        any = true;
    }
    return any;
}

static void add_user_points(Draft *draft, MergeLimits limits, size_t capacity)
{
    enum { WRITE_OVERHEAD = 9 };
    Reader *reader = draft->reader;
    for (const PointEntry *entry = draft->entries;
         entry < draft->entries + draft->entry_count && !reader->failed; entry++) {
        check_keys(draft, entry, true);
        if (!table_get(&draft->entry_by_key, entry->key->text)) // it adjusted a counter's total
            continue;
        Point point = {.name = arena_strdup(reader->arena, entry->key->text)};
        point.key = point.name;
        read_modbus_point(reader, entry, draft->device, &point);
        if (point_option(entry, "scale_from"))
            point.scale_from = (uint16_t)MIN(entry - draft->entries + 1, UINT16_MAX);
        if ((point.size > limits.max_registers * 2 && point.type != TYPE_STRING) ||
            (point_is_writable(&point) &&
             point.size + (size_t)WRITE_OVERHEAD > MIN(capacity, MODBUS_RTU_MAX_ADU_LENGTH)))
            reader_fail(reader, entry->key,
                        "\"%.80s\" has more registers than one request to this device may carry",
                        point.name);
        if (!reader->failed)
            add_point(draft, point);
    }
    if (!draft->count)
        reader_fail(reader, draft->device,
                    "model modbus needs \"points\" or \"map\", with at least one point enabled");
}

static MergeLimits read_limits(Reader *reader, const Node *device, size_t capacity)
{
    enum { READ_OVERHEAD = 5 };
    unsigned most = read_count(reader, device, "max_registers", 1, MODBUS_MAX_READ_REGISTERS,
                               MODBUS_MAX_READ_REGISTERS);
    return (MergeLimits){.max_gap =
                             read_count(reader, device, "max_gap", 0, MODBUS_MAX_READ_REGISTERS, 0),
                         .max_registers = MIN(most, (unsigned)(capacity - READ_OVERHEAD) / 2),
                         .max_bits = member(device, "max_registers") ? most : BLOCK_MAX};
}

const Profile *read_profile(Reader *reader, const Node *device, const Model *model,
                            const Layout *layout, size_t capacity, Micros period)
{
    static const char *const shaping[] = {"points", "max_gap", "max_registers", "write_multiple",
                                          "shunt",  "order",   "poll"};
    const Node *map = find_map(reader, device);
    uint64_t hash = node_hash(HASH_START, map);
    for (size_t i = 0; i < COUNT_OF(shaping); i++)
        hash = node_hash(hash, member(device, shaping[i]));
    char key[96];
    snprintf(key, sizeof key, "%p %zu %" PRIx64, (const void *)layout, capacity, hash);
    Profile *profile = table_get(&reader->profiles, key);
    if (profile)
        return profile;

    Draft draft = {.reader = reader, .device = device};
    MergeLimits limits = read_limits(reader, device, capacity);
    gather_entries(&draft, map, member(device, "points"));
    if (model->user_points)
        add_user_points(&draft, limits, capacity);
    else
        add_built_in_points(&draft, model, layout);
    bool has_exponents = !reader->failed && link_exponents(&draft);
    profile = arena_alloc(reader->arena, sizeof *profile);
    *profile = (Profile){
        .model = model,
        .layout = layout,
        .point_count = draft.count,
        .has_exponents = has_exponents,
        .limits =
            model->user_points ? limits : (MergeLimits){0, MODBUS_MAX_READ_REGISTERS, BLOCK_MAX},
        .points = arena_copy(reader->arena, draft.points, draft.count * sizeof(Point))};
    if (!reader->failed)
        plan_reads(profile, period, reader->arena);
    table_put(&reader->profiles, key, profile);
    table_free(&draft.entry_by_key, NULL);
    table_free(&draft.names, NULL);
    free(draft.entries);
    free(draft.points);
    return profile;
}
