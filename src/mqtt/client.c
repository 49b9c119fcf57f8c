#include "mqtt/client.h"

#include <MQTTClient.h>
#include <dirent.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <string.h>
#include <sys/ioctl.h>

#include "base/log.h"
#include "contract/command.h"
#include "mqtt/diagnose.h"

enum {
    CONNECT_TIMEOUT_SECONDS = 5,
    PUBACK_SIZE = 4,
    PACKETS_A_TURN = 256,
    LARGEST_INBOUND = 1 << 20,
    QOS2_WINDOW = 16
};

struct Client {
    MQTTClient handle;
    const MqttConfig *config;
    int socket;
    bool tls;
    size_t window, largest_packet, pending;
    int oldest_pending;
    struct {
        int token;
        enum MQTTReasonCodes reason;
    } refusals[CLIENT_WINDOW];
    size_t refusal_count;
};

void client_prepare_process(void)
{
    // Paho would tunnel MQTT through a web proxy that was meant for other programs.
    unsetenv("http_proxy");
    unsetenv("https_proxy");
    // OpenSSL then sets itself up on first use, and costs no memory without TLS.
    MQTTClient_init_options options = MQTTClient_init_options_initializer;
    MQTTClient_global_init(&options);
}

// Paho does not give its socket away. Ours are all close-on-exec, and its own is not.
static int find_socket(uint16_t port)
{
    int found = -1;
    DIR *descriptors = opendir("/proc/self/fd");
    for (const struct dirent *entry; descriptors && (entry = readdir(descriptors));) {
        int fd = (int)strtol(entry->d_name, NULL, 10);
        SocketAddress peer = {0};
        if (fd > 2 && !(fcntl(fd, F_GETFD) & FD_CLOEXEC) &&
            getpeername(fd, &peer.any, &(socklen_t){sizeof peer}) == 0 &&
            peer.any.sa_family != AF_UNIX && ntohs(peer.v4.sin_port) == port)
            found = fd;
    }
    if (descriptors)
        closedir(descriptors);
    return found;
}

static void set_tcp_option(const Client *client, int option, int value)
{
    setsockopt(client->socket, IPPROTO_TCP, option, &value, sizeof value);
}

static void on_published(void *context, int token, int packet_type, MQTTProperties *properties,
                         enum MQTTReasonCodes reason)
{
    (void)packet_type;
    (void)properties;
    Client *client = context;
    if (reason >= MQTTREASONCODE_UNSPECIFIED_ERROR && client->refusal_count < CLIENT_WINDOW) {
        client->refusals[client->refusal_count].token = token;
        client->refusals[client->refusal_count++].reason = reason;
    }
}

static bool read_password(const MqttConfig *config, Buffer *password, Error *error)
{
    int result =
        config->password_file ? buffer_read_file(password, config->password_file, UINT16_MAX) : 0;
    if (result < 0)
        return FAIL(error, "cannot read the password file %s: %s", config->password_file,
                    strerror(-result));
    if (password->length >= 3 && memcmp(password->data, "\xEF\xBB\xBF", 3) == 0)
        memmove(password->data, password->data + 3, password->length - 2);
    if (password->data)
        password->data[strcspn(password->data, "\r\n")] = '\0';
    return true;
}

static int connect_v5(Client *client, MQTTClient_connectOptions *options)
{
    MQTTProperties properties = MQTTProperties_initializer;
    MQTTProperties_add(&properties, &(MQTTProperty){MQTTPROPERTY_CODE_MAXIMUM_PACKET_SIZE,
                                                    {.integer4 = LARGEST_INBOUND}});
    MQTTClient_setPublished(client->handle, client, on_published);
    MQTTResponse response = MQTTClient_connect5(client->handle, options, &properties, NULL);
    MQTTProperties *given = response.properties;
    if (given && MQTTProperties_hasProperty(given, MQTTPROPERTY_CODE_RECEIVE_MAXIMUM))
        client->window =
            MIN(client->window,
                (size_t)MQTTProperties_getNumericValue(given, MQTTPROPERTY_CODE_RECEIVE_MAXIMUM));
    if (given && MQTTProperties_hasProperty(given, MQTTPROPERTY_CODE_MAXIMUM_PACKET_SIZE))
        client->largest_packet =
            (uint32_t)MQTTProperties_getNumericValue(given, MQTTPROPERTY_CODE_MAXIMUM_PACKET_SIZE);
    int code = (int)response.reasonCode;
    MQTTResponse_free(response);
    MQTTProperties_free(&properties);
    return code;
}

// Returns 0, the broker's reason for refusing, or one of Paho's negative codes.
static int log_in(Client *client, const Message *will, const char *password)
{
    const MqttConfig *config = client->config;
    MQTTClient_connectOptions v3 = MQTTClient_connectOptions_initializer,
                              v5 = MQTTClient_connectOptions_initializer5;
    MQTTClient_connectOptions options = config->version5 ? v5 : v3;
    MQTTClient_willOptions last_words = MQTTClient_willOptions_initializer;
    MQTTClient_SSLOptions tls = MQTTClient_SSLOptions_initializer;
    last_words.topicName = will->topic;
    last_words.message = will->payload;
    last_words.retained = 1;
    last_words.qos = 1;
    tls.trustStore = config->ca;
    tls.disableDefaultTrustStore = config->ca != NULL;
    tls.keyStore = config->cert;
    tls.privateKey = config->key;
    tls.verify = config->verify_host;
    options.will = &last_words;
    options.ssl = client->tls ? &tls : NULL;
    options.MQTTVersion = config->version5 ? MQTTVERSION_5 : MQTTVERSION_3_1_1;
    options.keepAliveInterval = (int)config->keepalive;
    options.connectTimeout = CONNECT_TIMEOUT_SECONDS;
    options.maxInflightMessages = 2 * CLIENT_WINDOW;
    options.username = config->username;
    options.password = password;
    return config->version5 ? connect_v5(client, &options)
                            : MQTTClient_connect(client->handle, &options);
}

static void explain_refusal(int code, const MqttConfig *config, Error *error)
{
    static const char *const v3[] = {"",
                                     "Unsupported protocol version",
                                     "Client identifier not valid",
                                     "Server unavailable",
                                     "Bad user name or password",
                                     "Not authorized"};
    const char *text =
        code < (int)COUNT_OF(v3) ? v3[code] : MQTTReasonCode_toString((enum MQTTReasonCodes)code);
    bool login = code == 4 || code == 5 || code == MQTTREASONCODE_BAD_USER_NAME_OR_PASSWORD ||
                 code == MQTTREASONCODE_NOT_AUTHORIZED;
    error_set(error, ERROR_FAILED, "the broker refused the connection (%s)",
              text ? text : "unknown reason");
    if (login)
        error_append(error, config->username ? "; check the username and password"
                                             : "; it may want a username and password");
}

static void subscribe(Client *client)
{
    Buffer topic = {0};
    int granted = 1;
    buffer_printf(&topic, "%s/+/cmd", client->config->prefix);
    if (client->config->version5) {
        MQTTResponse response =
            MQTTClient_subscribe5(client->handle, topic.data, granted, NULL, NULL);
        granted = (int)response.reasonCode;
        MQTTResponse_free(response);
    } else if (MQTTClient_subscribeMany(client->handle, 1, &topic.data, &granted) !=
               MQTTCLIENT_SUCCESS) {
        granted = -1;
    }
    if (granted >= MQTTREASONCODE_UNSPECIFIED_ERROR)
        log_line(
            LEVEL_ERROR,
            "the broker refused our subscription to %s, so no command will arrive; check its ACL",
            topic.data);
    buffer_free(&topic);
}

static int create(Client *client, const Broker *broker)
{
    Buffer uri = {0};
    const char *host = broker->endpoint.host;
    buffer_printf(&uri, strchr(host, ':') ? "%s://[%s]:%u" : "%s://%s:%u",
                  broker->tls ? "ssl" : "tcp", host, broker->endpoint.port);
    MQTTClient_createOptions options = MQTTClient_createOptions_initializer;
    options.MQTTVersion = client->config->version5 ? MQTTVERSION_5 : MQTTVERSION_3_1_1;
    int code = MQTTClient_createWithOptions(&client->handle, uri.data, client->config->client_id,
                                            MQTTCLIENT_PERSISTENCE_NONE, NULL, &options);
    buffer_free(&uri);
    return code;
}

Client *client_connect(const MqttConfig *config, const Broker *broker, const Message *will,
                       Error *error)
{
    Buffer password = {0};
    if (!read_password(config, &password, error)) {
        buffer_free(&password);
        return NULL;
    }
    Client *client = xcalloc(1, sizeof *client);
    *client = (Client){.config = config,
                       .socket = -1,
                       .tls = broker->tls,
                       .largest_packet = SIZE_MAX,
                       .window = config->qos == 2 ? QOS2_WINDOW : CLIENT_WINDOW};
    int code = create(client, broker);
    if (code == MQTTCLIENT_SUCCESS)
        code =
            log_in(client, will, config->password_file ? buffer_text(&password) : config->password);
    buffer_free(&password);
    if (code == MQTTCLIENT_SUCCESS) {
        client->socket = find_socket(broker->endpoint.port);
        set_tcp_option(client, TCP_NODELAY, 1);
        // Paho's keep-alive does not run while it waits to write.
        set_tcp_option(client, TCP_USER_TIMEOUT, (int)MIN(config->keepalive, 300) * 2000);
        subscribe(client);
        return client;
    }
    client_close(client, false);
    if (code > 0)
        explain_refusal(code, config, error);
    else
        diagnose_connection(config, broker, error);
    return NULL;
}

void client_close(Client *client, bool graceful)
{
    if (client->handle && !graceful && client_connected(client))
        shutdown(client->socket, SHUT_RDWR);
    if (client->handle) {
        MQTTClient_disconnect(client->handle, 0);
        MQTTClient_destroy(&client->handle);
    }
    free(client);
}

bool client_connected(Client *client)
{
    return MQTTClient_isConnected(client->handle);
}

int client_socket(const Client *client)
{
    return client->socket;
}

size_t client_window(const Client *client)
{
    return client->window;
}

void client_cork(Client *client, bool corked)
{
    if (client_connected(client)) // otherwise the descriptor may be someone else's by now
        set_tcp_option(client, TCP_CORK, corked);
}

static int publish_v5(Client *client, const Message *message, int *token)
{
    MQTTProperties properties = MQTTProperties_initializer;
    if (message->correlation)
        MQTTProperties_add(&properties, &(MQTTProperty){MQTTPROPERTY_CODE_CORRELATION_DATA,
                                                        {.data = {(int)message->correlation_size,
                                                                  (char *)message->correlation}}});
    MQTTResponse response = MQTTClient_publish5(client->handle, message->topic, (int)message->size,
                                                message->payload, (int)client->config->qos,
                                                message_is_retained(message), &properties, token);
    MQTTProperties_free(&properties);
    return (int)response.reasonCode;
}

int client_publish(Client *client, const Message *message, const char **refusal)
{
    enum { HEADER_AT_MOST = 14 };
    int token = 0;
    *refusal = "it is larger than the broker's limit";
    if (strlen(message->topic) + message->size + message->correlation_size + HEADER_AT_MOST >
        client->largest_packet)
        return -1;
    int code = client->config->version5
                   ? publish_v5(client, message, &token)
                   : MQTTClient_publish(client->handle, message->topic, (int)message->size,
                                        message->payload, (int)client->config->qos,
                                        message_is_retained(message), &token);
    *refusal = code == MQTTCLIENT_SUCCESS ? NULL : MQTTClient_strerror(code);
    client->pending += token != 0;
    return code == MQTTCLIENT_SUCCESS ? token : -1;
}

static const char *store(char **at, const void *bytes, size_t size)
{
    char *copy = *at;
    if (size)
        memcpy(copy, bytes, size);
    *at += size + 1;
    return copy;
}

static Inbound *make_inbound(const char *topic, MQTTClient_message *message)
{
    MQTTProperties *properties = &message->properties;
    const MQTTProperty *response =
        MQTTProperties_getProperty(properties, MQTTPROPERTY_CODE_RESPONSE_TOPIC);
    const MQTTProperty *correlation =
        MQTTProperties_getProperty(properties, MQTTPROPERTY_CODE_CORRELATION_DATA);
    const MQTTProperty *expiry =
        MQTTProperties_getProperty(properties, MQTTPROPERTY_CODE_MESSAGE_EXPIRY_INTERVAL);
    size_t size = MIN((size_t)message->payloadlen, MAX_COMMAND_BYTES + 1U);
    size_t response_size = response ? (size_t)response->value.data.len : 0,
           correlation_size = correlation ? (size_t)correlation->value.data.len : 0;
    Inbound *inbound =
        xcalloc(1, sizeof *inbound + strlen(topic) + size + response_size + correlation_size + 4);
    char *at = inbound->storage;
    inbound->retained = message->retained;
    inbound->expiry = expiry ? expiry->value.integer4 * SECOND : NEVER;
    inbound->topic = store(&at, topic, strlen(topic));
    inbound->payload = store(&at, message->payload, size);
    inbound->size = size;
    inbound->response_topic =
        response ? store(&at, response->value.data.data, response_size) : NULL;
    inbound->correlation =
        correlation ? store(&at, correlation->value.data.data, correlation_size) : NULL;
    inbound->correlation_size = correlation_size;
    return inbound;
}

// Returns whether an acknowledgement has come since the last count.
static bool count_pending(Client *client)
{
    MQTTClient_deliveryToken *tokens = NULL;
    size_t before = client->pending;
    if (!before)
        return false;
    MQTTClient_getPendingDeliveryTokens(client->handle, &tokens);
    for (client->pending = 0; tokens && tokens[client->pending] != -1;)
        client->pending++;
    client->oldest_pending = client->pending ? tokens[0] : 0;
    if (tokens)
        MQTTClient_free(tokens);
    return client->pending < before;
}

// Paho takes one packet a call. Returns whether it gave a message.
static bool receive_packet(Client *client, void (*deliver)(void *context, Inbound *inbound),
                           void *context)
{
    char *topic = NULL;
    int topic_size = 0;
    MQTTClient_message *message = NULL;
    MQTTClient_receive(client->handle, &topic, &topic_size, &message, 0);
    if (!message)
        return false;
    count_pending(client); // what came before the command says how old it may be
    deliver(context, make_inbound(topic, message));
    MQTTClient_freeMessage(&message);
    MQTTClient_free(topic);
    return true;
}

bool client_receive(Client *client, void (*deliver)(void *context, Inbound *inbound), void *context)
{
    // TLS may hold packets that the socket no longer shows, behind one that brings no news.
    int patience = client->tls ? 2 : 1, idle = 0;
    for (size_t packets = 0; idle < patience && packets < PACKETS_A_TURN;) {
        int unread = 0;
        if (client->pending > 1 && !client->tls)
            ioctl(client->socket, FIONREAD, &unread);
        size_t run = MAX(MIN((size_t)unread / PUBACK_SIZE, client->pending), 1);
        bool news = false;
        for (size_t i = 0; i < run; i++, packets++)
            news |= receive_packet(client, deliver, context);
        if (!client_connected(client))
            return false;
        idle = (int)count_pending(client) | (int)news ? 0 : idle + 1;
    }
    // A broker that uses Nagle's algorithm would hold its next packet until our delayed ACK.
    set_tcp_option(client, TCP_QUICKACK, 1);
    return idle < patience;
}

int client_oldest_pending(const Client *client)
{
    return client->oldest_pending;
}

const char *client_take_refusal(Client *client, int token)
{
    for (size_t i = 0; i < client->refusal_count; i++) {
        if (client->refusals[i].token == token) {
            const char *text = MQTTReasonCode_toString(client->refusals[i].reason);
            client->refusals[i] = client->refusals[--client->refusal_count];
            return text ? text : "unknown reason";
        }
    }
    return NULL;
}
