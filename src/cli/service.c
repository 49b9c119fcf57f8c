#include "cli/service.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "daemon/control.h"
#include "store/directory.h"
#include "store/outbox.h"

#define CONFIG_NOTE SERVICE_STATE_DIR "/config-path"

Config *service_load(void)
{
    Buffer noted = {0};
    Error ignored;
    buffer_read_file(&noted, CONFIG_NOTE, PATH_MAX);
    Config *service = config_load(noted.length ? noted.data : DEFAULT_CONFIG_PATH, &ignored);
    buffer_free(&noted);
    if (service && !service->state_dir_given)
        service->state_dir = SERVICE_STATE_DIR;
    return service;
}

void service_note_config(const Config *config)
{
    char path[PATH_MAX];
    if (!getenv("STATE_DIRECTORY") || strcmp(config->state_dir, SERVICE_STATE_DIR) != 0)
        return;
    unlink(CONFIG_NOTE);
    int fd = strcmp(config->path, DEFAULT_CONFIG_PATH) != 0 && realpath(config->path, path)
                 ? directory_create_file(CONFIG_NOTE)
                 : -1;
    if (fd >= 0) {
        dprintf(fd, "%s", path);
        close(fd);
    }
}

static bool is_closed_to_us(const char *directory)
{
    return access(directory, X_OK) != 0 && errno == EACCES;
}

static bool has_had_devices(const char *directory)
{
    Table memos;
    outbox_peek(directory, &memos);
    bool had = memos.count > 0;
    table_free(&memos, free);
    return had;
}

// Someone who runs fieldpost by hand may have a service too, that is idle or was given up.
static bool service_store_prevails(const Config *service, const Config *config)
{
    if (!directory_has_store(config->state_dir))
        return directory_has_store(service->state_dir) || is_closed_to_us(service->state_dir);
    return directory_store_changed_at(service->state_dir) >=
               directory_store_changed_at(config->state_dir) &&
           has_had_devices(service->state_dir);
}

static bool same_endpoint(const Endpoint *a, const Endpoint *b)
{
    static const char *const loopback[] = {"localhost", "127.0.0.1", "::1"};
    unsigned local = 0;
    for (size_t i = 0; i < COUNT_OF(loopback); i++)
        local += !strcasecmp(a->host, loopback[i]) + 0U + !strcasecmp(b->host, loopback[i]);
    return a->port == b->port && (local == 2 || strcasecmp(a->host, b->host) == 0);
}

static bool same_link(const LinkConfig *a, const LinkConfig *b)
{
    char first[PATH_MAX], second[PATH_MAX];
    if (a->kind != b->kind || a->kind != LINK_SERIAL)
        return a->kind == b->kind && same_endpoint(&a->endpoint, &b->endpoint);
    return strcmp(realpath(a->label, first) ? first : a->label,
                  realpath(b->label, second) ? second : b->label) == 0;
}

static bool same_station(const DeviceConfig *a, const DeviceConfig *b)
{
    return a->station.address == b->station.address &&
           a->station.via_address == b->station.via_address &&
           (a->station.driver == b->station.driver || a->profile->model == b->profile->model);
}

static const DeviceConfig *find_on_bus(const BusConfig *bus, const DeviceConfig *device)
{
    const DeviceConfig *found = NULL;
    for (const DeviceConfig *each = bus->devices; each < bus->devices + bus->device_count; each++)
        if (same_station(each, device) && (!found || strcmp(each->name, device->name) == 0))
            found = each;
    return found;
}

const DeviceConfig *service_twin(const Config *service, const Config *config,
                                 const DeviceConfig *device)
{
    const DeviceConfig *twin = NULL;
    for (size_t i = 0; service && i < service->bus_count && !twin; i++)
        if (same_link(&service->buses[i].link, &device->bus->link))
            twin = find_on_bus(&service->buses[i], device);
    return twin && service_store_prevails(service, config) ? twin : NULL;
}

static bool same_topics(const MqttConfig *a, const MqttConfig *b)
{
    for (size_t i = 0; i < a->broker_count * b->broker_count; i++)
        if (same_endpoint(&a->brokers[i / b->broker_count].endpoint,
                          &b->brokers[i % b->broker_count].endpoint))
            return strcmp(a->prefix, b->prefix) == 0;
    return false;
}

static size_t count_common_devices(const Config *service, const Config *config)
{
    size_t count = 0;
    for (const BusConfig *bus = service->buses; bus < service->buses + service->bus_count; bus++)
        for (size_t i = 0; i < bus->device_count; i++)
            count += table_get(&config->devices, bus->devices[i].name) != NULL;
    return count;
}

static bool is_running(const Config *service)
{
    Buffer reply = {0};
    bool running = control_ask(service->state_dir, "{}", SECOND, &reply) != -ECONNREFUSED;
    buffer_free(&reply);
    return running;
}

static bool share(const Config *service, Config *config, Error *error)
{
    size_t common = count_common_devices(service, config);
    bool closed = is_closed_to_us(service->state_dir);
    if (closed && !common) // none of its numbers is at stake, and it may not be in use at all
        return true;
    const char *remedy = closed                ? "run this with sudo, to use the service's store"
                         : is_running(service) ? "stop it first: systemctl stop fieldpost"
                         : common < service->devices.count ? "run the service's own file"
                                                           : NULL;
    if (remedy)
        return FAIL(error,
                    "%s publishes under %s, as the service does with %s. Give it another "
                    "\"prefix\", or %s",
                    config->path, config->mqtt.prefix, service->path, remedy);
    config->state_dir = arena_strdup(&config->arena, service->state_dir);
    log_line(LEVEL_INFO, "these are the service's topics, so its store in %s is used",
             config->state_dir);
    return true;
}

bool service_share_store(Config *config, Error *error)
{
    if (config->state_dir_given || getenv("STATE_DIRECTORY"))
        return true;
    Config *service = service_load();
    bool good = !service || !same_topics(&service->mqtt, &config->mqtt) ||
                !service_store_prevails(service, config) || share(service, config, error);
    config_release(service);
    return good;
}

void service_find_history(Config *config)
{
    if (config->state_dir_given || getenv("STATE_DIRECTORY"))
        return;
    Config *service = service_load();
    if (service && same_topics(&service->mqtt, &config->mqtt) &&
        service_store_prevails(service, config))
        config->state_dir = arena_strdup(&config->arena, service->state_dir);
    config_release(service);
}
