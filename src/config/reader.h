// Typed access to the tree, for the files that build a Config.
// The first error sticks: later calls return their fallback, so callers check once at the end.
#pragma once

#include "config/config.h"
#include "config/tree.h"

typedef struct {
    Config *config;
    Arena *arena;  // the configuration's
    Arena scratch; // the trees'
    Source *sources;
    size_t source_count;
    const Node *maps;
    Table map_files, profiles, bus_names, ports;
    size_t point_total;
    Error *error;
    bool failed;
} Reader;

void reader_fail(Reader *reader, const Node *at, const char *format, ...) PRINTF_LIKE(3);
const Node *reader_parse(Reader *reader, const char *path, const char *bytes, size_t size);
// Relative paths start from the configuration's directory.
const char *reader_path(Reader *reader, const char *path);

// Checks that `node` is a mapping (or empty) with no keys but `keys`, a list that ends with NULL.
// With `keys` NULL any key will do. False also for a NULL node.
bool read_map(Reader *reader, const Node *node, const char *what, const char *const *keys);
// Keys match in any case. `map` may be NULL.
const Node *member(const Node *map, const char *key);
const Node *required(Reader *reader, const Node *map, const char *key, const char *what);
// A lone value counts as a list of one.
size_t item_count(const Node *node);
const Node *item_at(const Node *node, size_t index);

const char *as_text(Reader *reader, const Node *node, const char *what);
// Fit to be one level of a topic.
bool check_name(Reader *reader, const Node *at, const char *name, const char *what);
// The same, for a name that is never in a topic.
bool check_label(Reader *reader, const Node *at, const char *name, const char *what);
// The index of the choice, in any case.
unsigned as_choice(Reader *reader, const Node *node, const char *what, const char *const *choices);
Value as_number(Reader *reader, const Node *node, const char *what);
Decimal as_decimal(Reader *reader, const Node *node, const char *key);

// These read a member of `map`, and return `fallback` if there is none.
const char *read_text(Reader *reader, const Node *map, const char *key, const char *fallback);
unsigned read_count(Reader *reader, const Node *map, const char *key, unsigned low, unsigned high,
                    unsigned fallback);
bool read_bool(Reader *reader, const Node *map, const char *key, bool fallback);
unsigned read_choice(Reader *reader, const Node *map, const char *key, const char *const *choices,
                     unsigned fallback);
// With a `high` of NEVER, "never" is allowed.
Micros read_duration(Reader *reader, const Node *map, const char *key, Micros low, Micros high,
                     Micros fallback);
void read_endpoint(Reader *reader, const Node *node, const char *what, bool listening,
                   Endpoint *endpoint);

// The sections.
void read_mqtt(Reader *reader, const Node *node);
void read_history(Reader *reader, const Node *root);
void read_bus(Reader *reader, const Node *node, BusConfig *bus);
void read_devices(Reader *reader, const Node *bus_node, BusConfig *bus);
void read_settings(Reader *reader, const Node *node, DeviceConfig *device);
void read_rules(Reader *reader, const Node *node);
bool read_point_name(Reader *reader, const Node *name, const DeviceConfig *device, size_t *point);
// One that the daemon is to keep the point at.
Value read_held_value(Reader *reader, const Node *node, PointRef target);
// `capacity` is the most bytes that a frame may have on its way to the device.
const Profile *read_profile(Reader *reader, const Node *device, const Model *model,
                            const Layout *layout, size_t capacity, Micros period);
// The mapping of points that a device's `map` names, or NULL.
const Node *find_map(Reader *reader, const Node *device);
// `nodes` are a point's entry in the device and in its map; the first to have a key wins.
typedef struct {
    const Node *key, *nodes[2];
} PointEntry;
const Node *holder(const PointEntry *entry, const char *key);
const Node *point_option(const PointEntry *entry, const char *key);
void read_modbus_point(Reader *reader, const PointEntry *entry, const Node *device, Point *point);
void read_modbus_coding(Reader *reader, const PointEntry *entry, const Node *device, bool is_bit,
                        Point *point);
void read_point_options(Reader *reader, const PointEntry *entry, Point *point);
bool suits_number(Reader *reader, const Node *at, const Point *point, const char *key);
// The `above`, `below` and `is` of a mapping. False if it has none of them.
bool read_test(Reader *reader, const Node *node, const Point *point, Test *test);
void read_alarms(Reader *reader, const Node *node, Point *point);
void apply_shunt(Reader *reader, const Node *shunt, Point *point);
