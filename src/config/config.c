// The top level of the file, and a configuration's lifetime.
#include <errno.h>
#include <pwd.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "config/reader.h"

enum { DEFAULT_OUTBOX_SIZE = 256 << 20, SMALLEST_OUTBOX = 32 << 10 };

static const char *default_state_dir(Arena *arena)
{
    const char *systemd = getenv("STATE_DIRECTORY"), *xdg = getenv("XDG_STATE_HOME"),
               *home = getenv("HOME");
    if (systemd && *systemd)
        return arena_copy(arena, systemd, strcspn(systemd, ":"));
    if (xdg && *xdg == '/')
        return arena_printf(arena, "%s/fieldpost", xdg);
    if (!home || !*home) {
        const struct passwd *user = getpwuid(geteuid());
        home = user ? user->pw_dir : NULL;
    }
    return home ? arena_printf(arena, "%s/.local/state/fieldpost", home) : SERVICE_STATE_DIR;
}

static void read_identity(Reader *reader, const Node *root)
{
    Config *config = reader->config;
    char host[256] = "localhost";
    gethostname(host, sizeof host - 1);
    config->node = read_text(reader, root, "node", arena_strdup(reader->arena, host));
    check_name(reader, member(root, "node") ? member(root, "node") : root, config->node,
               "the node name");
    config->state_dir = reader_path(reader, read_text(reader, root, "state_dir", NULL));
    config->state_dir_given = config->state_dir != NULL;
    if (!config->state_dir)
        config->state_dir = default_state_dir(reader->arena);
}

static void read_outbox(Reader *reader, const Node *node)
{
    static const char *const keys[] = {"max_size", "storage", NULL}, *const storages[] = {
                                                                         "disk", "memory", NULL};
    Config *config = reader->config;
    config->outbox_max_size = DEFAULT_OUTBOX_SIZE;
    if (!read_map(reader, node, "outbox", keys))
        return;
    config->outbox_in_memory = read_choice(reader, node, "storage", storages, 0);
    const Node *size = member(node, "max_size");
    if (size && (!parse_size(as_text(reader, size, "max_size"), &config->outbox_max_size) ||
                 config->outbox_max_size < SMALLEST_OUTBOX))
        reader_fail(reader, size, "\"max_size\" must be a size such as 256MB, and at least 32KB");
}

static void read_http(Reader *reader, const Node *node)
{
    static const char *const keys[] = {"listen", NULL};
    const Node *listen = read_map(reader, node, "http", keys) ? member(node, "listen") : NULL;
    if (!listen)
        return;
    read_endpoint(reader, listen, "listen", true, &reader->config->http);
    reader->config->http_label = read_text(reader, node, "listen", NULL);
}

static void read_root(Reader *reader, const Node *root)
{
    static const char *const keys[] = {"node", "state_dir", "mqtt",     "outbox",
                                       "http", "history",   "timezone", "shifts",
                                       "maps", "buses",     "rules",    NULL};
    if (!read_map(reader, root, "the configuration", keys))
        return;
    read_identity(reader, root);
    read_mqtt(reader, member(root, "mqtt"));
    read_outbox(reader, member(root, "outbox"));
    read_history(reader, root);
    read_http(reader, member(root, "http"));
    reader->maps = member(root, "maps");
    read_map(reader, reader->maps, "maps", NULL);
    const Node *list = required(reader, root, "buses", "the configuration");
    size_t count = item_count(list);
    if (count > MAX_BUSES)
        reader_fail(reader, list, "more than the limit of %d buses", MAX_BUSES);
    if (reader->failed)
        return;
    BusConfig *buses = arena_alloc(reader->arena, count * sizeof *buses);
    for (size_t i = 0; i < count && !reader->failed; i++)
        read_bus(reader, item_at(list, i), &buses[i]);
    reader->config->buses = buses;
    reader->config->bus_count = count;
    read_rules(reader, member(root, "rules"));
}

Config *config_parse(const char *path, const char *bytes, size_t size, Error *error)
{
    Config *config = config_hold(xcalloc(1, sizeof *config));
    config->path = arena_strdup(&config->arena, path);
    Reader reader = {.config = config, .arena = &config->arena, .error = error};
    read_root(&reader, reader_parse(&reader, config->path, bytes, size));
    for (size_t i = 0; i < reader.source_count; i++)
        buffer_free(&reader.sources[i].text);
    free(reader.sources);
    table_free(&reader.map_files, NULL);
    table_free(&reader.profiles, NULL);
    table_free(&reader.bus_names, NULL);
    table_free(&reader.ports, NULL);
    arena_free(&reader.scratch);
    if (!reader.failed)
        return config;
    config_release(config);
    return NULL;
}

Config *config_load(const char *path, Error *error)
{
    Buffer file = {0};
    Config *config = NULL;
    int result = buffer_read_file(&file, path, SOURCE_MAX_BYTES);
    if (result == -EFBIG)
        error_set(error, ERROR_FAILED, "%s: the file is larger than the limit of 16 MB", path);
    else if (result < 0)
        error_set(error, ERROR_FAILED, "%s: cannot read the file: %s", path, strerror(-result));
    else
        config = config_parse(path, buffer_text(&file), file.length, error);
    buffer_free(&file);
    return config;
}

Config *config_hold(Config *config)
{
    config->holders++;
    return config;
}

void config_release(Config *config)
{
    if (!config || --config->holders)
        return;
    table_free(&config->devices, NULL);
    arena_free(&config->arena);
    free(config);
}

static void offer_name(void *nearest, const char *name, void *device)
{
    (void)device;
    nearest_offer(nearest, name);
}

const DeviceConfig *config_find_device(const Config *config, const char *name, Error *error)
{
    const DeviceConfig *device = table_get(&config->devices, name);
    if (device)
        return device;
    Nearest nearest = {.typed = name};
    if (config->devices.count <= 1000) // a flood of wrong names must stay cheap
        table_each(&config->devices, offer_name, &nearest);
    error_set(error, ERROR_UNKNOWN_DEVICE, "there is no device \"%.140s\"", name);
    nearest_suggest(&nearest, error);
    return NULL;
}

Micros config_point_period(const DeviceConfig *device, const Point *point)
{
    const Profile *profile = device->profile;
    for (size_t i = 0; profile->periods && i < profile->read_count; i++)
        if (place_within(&point->read, &profile->reads[i]) >= 0)
            return profile->periods[i];
    return device->poll;
}
