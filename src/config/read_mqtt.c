// The `mqtt` section.
#include <errno.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "base/text.h"
#include "config/reader.h"

enum { MAX_PREFIX_BYTES = 256 };

static void read_broker(Reader *reader, const Node *node, Broker *broker)
{
    static const char *const schemes[] = {"mqtt://", "mqtts://", "tcp://", "ssl://"};
    const char *url = as_text(reader, node, "url"), *rest = NULL;
    for (size_t i = 0; i < COUNT_OF(schemes) && !rest; i++) {
        broker->tls = i % 2;
        rest =
            strncasecmp(url, schemes[i], strlen(schemes[i])) == 0 ? url + strlen(schemes[i]) : NULL;
    }
    Error error;
    // The URL is not quoted here: it may hold a password.
    if (strchr(url, '@')) {
        reader_fail(
            reader, node,
            "\"url\" must not hold a user or password; use \"username\" and \"password_file\"");
    } else if (!rest) {
        reader_fail(reader, node, "\"url\" must begin with mqtt:// or mqtts://");
    } else {
        size_t length = strlen(rest);
        const char *address =
            arena_copy(&reader->scratch, rest, length - (length && rest[length - 1] == '/'));
        if (!endpoint_parse(address, NULL, broker->tls ? 8883 : 1883, &broker->endpoint, &error))
            reader_fail(reader, node, "url \"%.100s\": %s", url, error.message);
    }
    broker->url = arena_strdup(reader->arena, url);
}

static void read_brokers(Reader *reader, const Node *urls, MqttConfig *mqtt)
{
    static const Broker local = {.url = "mqtt://127.0.0.1:1883", .endpoint = {"127.0.0.1", 1883}};
    mqtt->brokers = &local;
    mqtt->broker_count = 1;
    if (!urls)
        return;
    size_t count = item_count(urls);
    if (count < 1 || count > MAX_BROKERS) {
        reader_fail(reader, urls, "\"url\" takes from 1 to %d brokers", MAX_BROKERS);
        return;
    }
    Broker *brokers = arena_alloc(reader->arena, count * sizeof *brokers);
    for (size_t i = 0; i < count; i++)
        read_broker(reader, item_at(urls, i), &brokers[i]);
    mqtt->brokers = brokers;
    mqtt->broker_count = count;
}

static const char *read_prefix(Reader *reader, const Node *node)
{
    const Node *given = member(node, "prefix");
    if (!given)
        return arena_printf(reader->arena, "fieldpost/%s", reader->config->node);
    char *prefix = arena_strdup(reader->arena, as_text(reader, given, "prefix"));
    size_t length = strlen(prefix);
    if (length > 1 && prefix[length - 1] == '/')
        prefix[length - 1] = '\0';
    if (length > MAX_PREFIX_BYTES || *prefix == '$')
        reader_fail(reader, given, "\"prefix\" must be at most %d bytes long and not begin with $",
                    MAX_PREFIX_BYTES);
    char *levels = arena_strdup(&reader->scratch, prefix + (*prefix == '/'));
    for (const char *level; (level = strsep(&levels, "/"));)
        check_name(reader, given, level, "the prefix's level");
    return prefix;
}

// Under systemd, a credential of the name comes before a file beside the configuration.
static const char *credential(Reader *reader, const char *name)
{
    const char *directory = getenv("CREDENTIALS_DIRECTORY");
    const char *path =
        directory && *name != '/' ? arena_printf(reader->arena, "%s/%s", directory, name) : NULL;
    return path && access(path, F_OK) == 0 ? path : NULL;
}

static const char *read_file_name(Reader *reader, const Node *map, const char *key)
{
    const char *name = read_text(reader, map, key, NULL);
    if (!name)
        return NULL;
    const char *path = credential(reader, name);
    path = path ? path : reader_path(reader, name);
    if (access(path, R_OK) != 0)
        error_set(&reader->config->unreadable_file, ERROR_FAILED,
                  "%s:%u: cannot read the %s %s: %s", reader->config->path, member(map, key)->line,
                  key, path, strerror(errno));
    return path;
}

static void read_login(Reader *reader, const Node *node, MqttConfig *mqtt)
{
    mqtt->username = read_text(reader, node, "username", NULL);
    mqtt->password = read_text(reader, node, "password", NULL);
    mqtt->password_file = read_file_name(reader, node, "password_file");
    if (mqtt->password && mqtt->password_file)
        reader_fail(reader, member(node, "password"),
                    "give \"password\" or \"password_file\", not both");
    if ((mqtt->password || mqtt->password_file) && !mqtt->username)
        reader_fail(reader, node, "a password needs \"username\"");
    if (mqtt->username && !mqtt->password && !mqtt->password_file)
        mqtt->password_file = credential(reader, "mqtt-password");
}

static void read_tls(Reader *reader, const Node *node, MqttConfig *mqtt)
{
    static const char *const keys[] = {"ca",          "cert", "key", "key_password_file",
                                       "verify_host", "alpn", NULL};
    mqtt->verify_host = true;
    if (!read_map(reader, node, "tls", keys))
        return;
    mqtt->ca = read_file_name(reader, node, "ca");
    mqtt->cert = read_file_name(reader, node, "cert");
    mqtt->key = read_file_name(reader, node, "key");
    mqtt->verify_host = read_bool(reader, node, "verify_host", true);
    mqtt->key_password_file = read_file_name(reader, node, "key_password_file");
    mqtt->alpn = read_text(reader, node, "alpn", NULL);
    if ((mqtt->key || mqtt->key_password_file) && !mqtt->cert)
        reader_fail(reader, node, "\"%s\" needs \"cert\"", mqtt->key ? "key" : "key_password_file");
    if (mqtt->alpn && (!*mqtt->alpn || strlen(mqtt->alpn) > UINT8_MAX))
        reader_fail(reader, member(node, "alpn"),
                    "\"alpn\" is a protocol's name of 1 to 255 bytes");
    bool used = false;
    for (size_t i = 0; i < mqtt->broker_count; i++)
        used |= mqtt->brokers[i].tls;
    if (!used)
        reader_fail(
            reader, node,
            "\"tls\" is set, but nothing would be encrypted: \"url\" must begin with mqtts://");
}

static unsigned read_keepalive(Reader *reader, const Node *node)
{
    enum { LONGEST = 65535, DEFAULT = 20 };
    uint64_t seconds;
    if (parse_unsigned(as_text(reader, member(node, "keepalive"), "keepalive"), &seconds))
        return read_count(reader, node, "keepalive", 1, LONGEST, DEFAULT);
    return (unsigned)(read_duration(reader, node, "keepalive", SECOND, LONGEST * SECOND,
                                    DEFAULT * SECOND) /
                      SECOND);
}

void read_mqtt(Reader *reader, const Node *node)
{
    static const char *const keys[] = {"url",      "prefix",        "client_id", "username",
                                       "password", "password_file", "keepalive", "version",
                                       "qos",      "tls",           "retain",    "max_rate",
                                       NULL};
    static const char *const versions[] = {"3.1.1", "5", "5.0", NULL};
    MqttConfig *mqtt = &reader->config->mqtt;
    read_map(reader, node, "mqtt", keys);
    read_brokers(reader, member(node, "url"), mqtt);
    mqtt->prefix = read_prefix(reader, node);
    // Two daemons with one identifier would keep pushing each other off the broker.
    char *identifier = arena_strdup(reader->arena, mqtt->prefix);
    for (char *slash = identifier; (slash = strchr(slash, '/'));)
        *slash = '-';
    mqtt->client_id = read_text(reader, node, "client_id", identifier);
    read_login(reader, node, mqtt);
    read_tls(reader, member(node, "tls"), mqtt);
    mqtt->keepalive = read_keepalive(reader, node);
    mqtt->version5 = read_choice(reader, node, "version", versions, 0) > 0;
    mqtt->qos = read_count(reader, node, "qos", 0, 2, 1);
    mqtt->retain = read_bool(reader, node, "retain", true);
    mqtt->max_rate = read_count(reader, node, "max_rate", 1, 1000000, 0);
    mqtt->fingerprint = node_hash(hash_text(HASH_START, mqtt->prefix), node);
}
