// The `devices` of one bus.
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"
#include "codec/sunpn.h"
#include "config/reader.h"

enum { MAX_TAGS = 32, MAX_TAG_BYTES = 256, MAX_MODELS = 64 };

const char *const access_names[] = {"read", "write", "admin", NULL};

// The devices of a bus as they are read, each with its entry in the file.
typedef struct {
    Reader *reader;
    const Node *bus_node;
    BusConfig *bus;
    DeviceConfig *devices;
    const Node **entries;
    size_t count;
} List;

static const Model *read_model(Reader *reader, const Node *node)
{
    const char *names[MAX_MODELS + 1] = {0};
    for (size_t i = 0; models[i] && i < MAX_MODELS; i++)
        names[i] = models[i]->name;
    return models[as_choice(reader, required(reader, node, "model", "a device"), "model", names)];
}

static const Driver *read_protocol(List *list, const Node *node, const Model *model)
{
    const char *names[DRIVER_COUNT + 1] = {0};
    const Driver *usual = NULL;
    bool networked = list->bus->link.kind != LINK_SERIAL && !member(node, "via");
    for (size_t i = 0; i < DRIVER_COUNT; i++) {
        names[i] = drivers[i]->name;
        if (drivers[i]->family == model->layouts[0].family &&
            (!usual || (networked && drivers[i]->flags & DRIVER_ALONE)))
            usual = drivers[i];
    }
    const Node *given = member(node, "protocol");
    const Driver *driver =
        given || !usual ? drivers[as_choice(list->reader, given, "protocol", names)] : usual;
    if (!model_layout(model, driver->family))
        reader_fail(list->reader, given, "model %s does not speak %s", model->name, driver->name);
    if (driver->flags & DRIVER_ALONE && !networked)
        reader_fail(list->reader, given, "%s needs a tcp or listen bus, and no \"via\"",
                    driver->name);
    return driver;
}

static void read_tags(Reader *reader, const Node *node, DeviceConfig *device)
{
    if (!read_map(reader, node, "tags", NULL))
        return;
    if (node->count > MAX_TAGS) {
        reader_fail(reader, node, "more than the limit of %d tags", MAX_TAGS);
        return;
    }
    Tag *tags = arena_alloc(reader->arena, node->count * sizeof *tags);
    for (size_t i = 0; i < node->count; i++) {
        const char *key = node_key(node, i)->text,
                   *text = as_text(reader, node_value(node, i), key);
        if (strlen(key) > MAX_TAG_BYTES || strlen(text) > MAX_TAG_BYTES) {
            reader_fail(reader, node_key(node, i),
                        "a tag or its value is longer than the limit of %d bytes", MAX_TAG_BYTES);
            return;
        }
        // Only a number that prints as it was typed is one: 007 and 1.10 stay text.
        Value number;
        char printed[NUMBER_TEXT_SIZE];
        bool is_number = !node_value(node, i)->quoted && value_parse_number(text, &number) &&
                         strcmp(value_format(&number, printed), text) == 0;
        tags[i] =
            (Tag){arena_strdup(reader->arena, key), arena_strdup(reader->arena, text), is_number};
    }
    device->tags = tags;
    device->tag_count = node->count;
}

static void read_timing(List *list, const Node *node, DeviceConfig *device)
{
    Reader *reader = list->reader;
    bool radio = device->station.driver->family == FAMILY_SZ06 || device->via;
    Micros usual = radio || list->bus->link.kind != LINK_SERIAL ? SECOND : 300 * MILLISECOND;
    usual = read_duration(reader, list->bus_node, "timeout", MILLISECOND, MINUTE, usual);
    device->timeout = read_duration(reader, node, "timeout", MILLISECOND, MINUTE, usual);
    device->timeout_given = member(node, "timeout") || member(list->bus_node, "timeout");
    device->retries = read_count(reader, node, "retries", 0, 10,
                                 read_count(reader, list->bus_node, "retries", 0, 10, 1));
    device->poll = read_duration(reader, node, "poll", 0, NEVER, SECOND);
    device->only_reports = device->poll == NEVER;
    device->gap = read_duration(reader, node, "gap", 0, 10 * SECOND, list->bus->gap);
    device->heartbeat = read_duration(reader, node, "heartbeat", 0, NEVER, MINUTE);
    device->offline_after = read_duration(reader, node, "offline_after", MILLISECOND, NEVER, NEVER);
}

// Where the name has {address}, or {address:02} and so on; or NULL.
static const char *find_slot(const char *name, size_t *length, int *digits)
{
    for (const char *slot = name; (slot = strstr(slot, "{address")); slot++) {
        const char *rest = slot + strlen("{address");
        bool padded =
            strncmp(rest, ":0", 2) == 0 && rest[2] >= '1' && rest[2] <= '9' && rest[3] == '}';
        *digits = padded ? rest[2] - '0' : 0;
        *length = (size_t)(rest - slot) + (padded ? 4 : 1);
        if (padded || *rest == '}')
            return slot;
    }
    return NULL;
}

static void add_device(List *list, const Node *node, DeviceConfig device, uint32_t address)
{
    Reader *reader = list->reader;
    if (reader->config->devices.count + list->count >= MAX_DEVICES) {
        reader_fail(reader, node, "more than the limit of %d devices", MAX_DEVICES);
        return;
    }
    char text[ADDRESS_TEXT_SIZE];
    size_t length;
    int digits;
    const char *slot = find_slot(device.name, &length, &digits);
    address_text(device.station.driver, address, text);
    if (slot)
        device.name =
            arena_printf(reader->arena, "%.*s%.*s%s%s", (int)(slot - device.name), device.name,
                         MAX(digits - (int)strlen(text), 0), "000000000", text, slot + length);
    check_name(reader, member(node, "name"), device.name, "the device name");
    device.station.address = address;
    list->devices = xgrow(list->devices, list->count, sizeof device);
    list->entries = xgrow(list->entries, list->count, sizeof(Node *));
    list->devices[list->count] = device;
    list->entries[list->count++] = node;
}

static bool parse_label_address(const char *text, uint64_t *address)
{
    text += strlen(text) == 10 && strncasecmp(text, "0x", 2) == 0 ? 2 : 0;
    return strlen(text) == 8 && parse_hex(text, 8, address);
}

static void add_addresses(List *list, const Node *node, const Node *item,
                          const DeviceConfig *device)
{
    Reader *reader = list->reader;
    const Driver *driver = device->station.driver;
    const char *text = as_text(reader, item, "address"), *rest = text;
    uint64_t first, last;
    if (driver->family == FAMILY_SZ06) {
        if (parse_label_address(text, &first) && first <= driver->last_address)
            add_device(list, node, *device, (uint32_t)first);
        else
            reader_fail(reader, item,
                        "an SZ06 address is the 8 hex digits on the node's label, not \"%.80s\"",
                        text);
        return;
    }
    do {
        if (!parse_range(&rest, &first, &last) || first < driver->first_address ||
            last > driver->last_address)
            reader_fail(
                reader, item,
                "a %s address is a number from %u to %u, or a range such as 1-30, not \"%.80s\"",
                driver->name, driver->first_address, driver->last_address, text);
        for (; !reader->failed && first <= last; first++)
            add_device(list, node, *device, (uint32_t)first);
    } while (*rest && !reader->failed);
}

static void read_entry(List *list, const Node *node)
{
    static const char *const keys[] = {"name",          "model",
                                       "protocol",      "address",
                                       "host_address",  "via",
                                       "poll",          "heartbeat",
                                       "offline_after", "timeout",
                                       "retries",       "access",
                                       "tags",          "map",
                                       "points",        "max_gap",
                                       "max_registers", "write_multiple",
                                       "shunt",         "order",
                                       "gap",           "ignore_transaction_id",
                                       "settings",      NULL};
    Reader *reader = list->reader;
    if (!read_map(reader, node, "a device", keys) || !required(reader, node, "name", "a device"))
        return;
    const Model *model = read_model(reader, node);
    const Node *addresses = required(reader, node, "address", "a device");
    if (reader->failed)
        return;
    DeviceConfig device = {.name = read_text(reader, node, "name", ""),
                           .bus = list->bus,
                           .line = member(node, "name")->line};
    device.station.driver = read_protocol(list, node, model);
    device.station.host =
        (uint16_t)read_count(reader, node, "host_address", 0, UINT16_MAX, SUNPN_DEFAULT_HOST);
    device.station.ignores_transaction = read_bool(reader, node, "ignore_transaction_id", false);
    if (device.station.ignores_transaction && device.station.driver != &driver_modbus_tcp)
        reader_fail(reader, member(node, "ignore_transaction_id"),
                    "\"ignore_transaction_id\" is for modbus-tcp; %s has no such id",
                    device.station.driver->name);
    if (member(node, "order") && !model->user_points)
        reader_fail(reader, member(node, "order"), "\"order\" is for model modbus");
    device.via = read_text(reader, node, "via", NULL);
    device.access = read_choice(reader, node, "access", access_names, ACCESS_WRITE);
    read_timing(list, node, &device);
    read_tags(reader, member(node, "tags"), &device);
    size_t before = list->count;
    for (size_t i = 0; i < item_count(addresses) && !reader->failed; i++)
        add_addresses(list, node, item_at(addresses, i), &device);
    if (list->count == before)
        reader_fail(reader, addresses, "\"address\" has no value");
    if (list->count > before + 1 && !find_slot(device.name, &(size_t){0}, &(int){0}))
        reader_fail(
            reader, member(node, "name"),
            "several addresses need a name with {address} in it, such as \"%.60s-{address}\"",
            device.name);
}

static void resolve_via(List *list, DeviceConfig *device, const Node *at)
{
    const DeviceConfig *node = table_get(&list->reader->config->devices, device->via);
    uint64_t address;
    for (size_t i = 0; !node && i < list->count && parse_label_address(device->via, &address); i++)
        if (list->devices[i].station.driver->tunnel && list->devices[i].station.address == address)
            node = &list->devices[i];
    if (!node || node->bus != list->bus || !node->station.driver->tunnel) {
        reader_fail(list->reader, at,
                    "\"via\" must name an sz06 or sz07 device on this bus, not \"%.140s\"",
                    device->via);
    } else if (device->station.driver->tunnel) {
        reader_fail(list->reader, at,
                    "an SZ06 node is reached by its own address, not with \"via\"");
    } else {
        device->station.via_driver = node->station.driver;
        device->station.via_address = node->station.address;
    }
}

// A gateway and a monitor behind it may share an address: their product codes differ.
static void claim_address(List *list, Table *taken, DeviceConfig *device, const Node *at)
{
    const Station *station = &device->station;
    char key[64], text[ADDRESS_TEXT_SIZE];
    snprintf(key, sizeof key, "%d %u %u %d %u", station->driver->family,
             layout_product(device->profile->layout), station->address, station->via_driver != NULL,
             station->via_address);
    const DeviceConfig *first = table_get(taken, key);
    if (first)
        reader_fail(list->reader, at,
                    "the address %s is repeated on this bus; \"%s\" on line %u has it too",
                    address_text(station->driver, station->address, text), first->name,
                    first->line);
    else
        table_put(taken, key, device);
}

// In the bytes of an RTU frame.
static size_t capacity_of(const Station *station)
{
    size_t bytes = station->via_driver ? station->via_driver->tunnel_capacity : FRAME_MAX;
    return station->driver == &driver_modbus_ascii ? (bytes - 3) / 2 + 1 : bytes;
}

static Micros shortest_period(const DeviceConfig *device)
{
    const Profile *profile = device->profile;
    Micros shortest = profile->periods ? NEVER : device->poll;
    for (size_t i = 0; profile->periods && i < profile->read_count; i++)
        shortest = MIN(shortest, profile->periods[i]);
    return shortest;
}

static void finish_device(List *list, size_t index, Table *addresses)
{
    Reader *reader = list->reader;
    DeviceConfig *device = &list->devices[index];
    const Node *node = list->entries[index];
    const Driver *driver = device->station.driver, *first = list->devices[0].station.driver;
    if (driver != first && (driver->flags | first->flags) & DRIVER_ALONE)
        reader_fail(reader, node,
                    "%s cannot share a bus with %s (line %u); behind a transparent gateway, use "
                    "\"protocol: modbus-rtu\"",
                    driver->name, first->name, list->devices[0].line);
    if (device->via)
        resolve_via(list, device, member(node, "via"));
    if (reader->failed)
        return;
    if (index && node == list->entries[index - 1]) {
        device->profile = device[-1].profile;
        device->settings = device[-1].settings;
        device->setting_count = device[-1].setting_count;
    } else {
        const Model *model = read_model(reader, node);
        device->profile = read_profile(reader, node, model, model_layout(model, driver->family),
                                       capacity_of(&device->station), device->poll);
        list->bus->fingerprint = node_hash(list->bus->fingerprint, find_map(reader, node));
        read_settings(reader, member(node, "settings"), device);
    }
    device->poll = shortest_period(device);
    if (!reader->failed)
        claim_address(list, addresses, device, member(node, "address"));
}

void read_devices(Reader *reader, const Node *bus_node, BusConfig *bus)
{
    List list = {.reader = reader, .bus_node = bus_node, .bus = bus};
    const Node *entries = required(reader, bus_node, "devices", "a bus");
    for (size_t i = 0; i < item_count(entries) && !reader->failed; i++)
        read_entry(&list, item_at(entries, i));
    DeviceConfig *grown = list.devices;
    bus->devices = list.devices = arena_copy(reader->arena, grown, list.count * sizeof *grown);
    bus->device_count = list.count;
    free(grown);
    for (size_t i = 0; i < list.count && !reader->failed; i++) {
        const DeviceConfig *first = table_get(&reader->config->devices, list.devices[i].name);
        if (first)
            reader_fail(reader, member(list.entries[i], "name"),
                        "the device name \"%s\" is repeated; it is also on line %u", first->name,
                        first->line);
        else
            table_put(&reader->config->devices, list.devices[i].name, &list.devices[i]);
    }
    Table addresses = {0};
    for (size_t i = 0; i < list.count && !reader->failed; i++)
        finish_device(&list, i, &addresses);
    table_free(&addresses, NULL);
    free(list.entries);
}
