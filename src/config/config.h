// A validated configuration. It never changes, and lives until its last holder releases it.
#pragma once

#include <stdatomic.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "base/serial_speed.h"
#include "base/table.h"
#include "config/endpoint.h"
#include "model/profile.h"

#define DEFAULT_CONFIG_PATH "/etc/fieldpost/fieldpost.yaml"
#define SERVICE_STATE_DIR "/var/lib/fieldpost"

enum {
    MAX_DEVICES = 20000,
    MAX_BUSES = 4000,
    MAX_BROKERS = 16,
    MAX_POINTS = 2000,
    MAX_NAME_BYTES = 128
};

typedef enum { ACCESS_READ, ACCESS_WRITE, ACCESS_ADMIN } Access;
typedef enum { LINK_SERIAL, LINK_TCP, LINK_LISTEN } LinkKind;
typedef enum { PARITY_NONE, PARITY_EVEN, PARITY_ODD, PARITY_MARK, PARITY_SPACE } Parity;

extern const char *const access_names[], *const parity_names[];

typedef struct {
    const char *key, *text;
    bool is_number; // `text` is then a JSON number
} Tag;

typedef struct {
    size_t point;
    Value value;
} Setting;

typedef struct {
    const char *name;
    const Profile *profile;
    Station station;
    const char *via;
    // Each may be NEVER. `poll` is the period of its most frequent read.
    Micros poll, heartbeat, offline_after;
    bool only_reports; // its file says "poll: never"
    Micros timeout, gap;
    bool timeout_given;
    unsigned retries;
    Access access;
    const Tag *tags;
    size_t tag_count;
    const Setting *settings; // that are held
    size_t setting_count;
    const struct BusConfig *bus;
    unsigned line;
} DeviceConfig;

typedef struct {
    LinkKind kind;
    const char *label; // the port, or HOST:PORT
    unsigned baud, data_bits, stop_bits;
    Parity parity;
    bool rs485;
    Endpoint endpoint;
    const Network *allow; // who may connect to a listening link; anyone if there are none
    size_t allow_count;
} LinkConfig;

typedef struct BusConfig {
    const char *name;
    LinkConfig link;
    Micros gap, connect_delay;
    unsigned gateway_baud; // or 0
    bool echo;
    const DeviceConfig *devices;
    size_t device_count;
    uint64_t fingerprint; // the same for a bus that a reload leaves as it was
} BusConfig;

typedef struct {
    const char *url;
    Endpoint endpoint;
    bool tls;
} Broker;

typedef struct {
    const Broker *brokers;
    size_t broker_count;
    const char *prefix, *client_id;
    const char *username, *password, *password_file; // these and the files may be NULL
    const char *ca, *cert, *key, *key_password_file, *alpn;
    bool verify_host, version5, retain;
    unsigned keepalive, qos;
    unsigned max_rate; // 0 for no limit
    uint64_t fingerprint;
} MqttConfig;

typedef struct {
    const DeviceConfig *device;
    size_t point;
} PointRef;

typedef enum { WHILE_ALARM, WHILE_OFFLINE, WHILE_VALUE } ConditionKind;

// Of one device.
typedef struct {
    ConditionKind kind;
    PointRef source; // its point is only for WHILE_VALUE, as is the test
    const Test *test;
} Condition;

// For one output. It is `to` while any of the conditions is met.
typedef struct {
    const char *name;
    unsigned line;
    const Condition *conditions;
    size_t condition_count;
    PointRef output;
    Value to, otherwise;
} Rule;

typedef struct {
    const char *name;
    Micros start; // since midnight, by the local clock
} Shift;

typedef struct {
    bool on;
    Micros keep;
    uint64_t max_size;
    const char *zone; // NULL for the system's
    const Shift *shifts;
    size_t shift_count;
} HistoryConfig;

typedef struct {
    const char *path, *node, *state_dir;
    bool state_dir_given;
    MqttConfig mqtt;
    uint64_t outbox_max_size;
    bool outbox_in_memory;
    HistoryConfig history;
    const char *http_label; // NULL when there is no status page
    Endpoint http;
    const BusConfig *buses;
    size_t bus_count;
    const Rule *rules;
    size_t rule_count;
    Table devices;         // name to DeviceConfig
    Error unreadable_file; // a password or TLS file; only `run` and `check` mind
    Arena arena;
    atomic_uint holders;
} Config;

Config *config_load(const char *path, Error *error);
// `path` names the text in messages, and is where relative paths start from.
Config *config_parse(const char *path, const char *bytes, size_t size, Error *error);
Config *config_hold(Config *config);
void config_release(Config *config);

// Fails with ERROR_UNKNOWN_DEVICE, naming the nearest.
const DeviceConfig *config_find_device(const Config *config, const char *name, Error *error);

// How often the point is read, if it is polled.
Micros config_point_period(const DeviceConfig *device, const Point *point);

static inline const Point *point_at(PointRef reference)
{
    return &reference.device->profile->points[reference.point];
}
