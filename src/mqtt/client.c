#include "mqtt/client.h"

#include <MQTTClient.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <string.h>

#include "base/bytes.h"
#include "contract/command.h"
#include "mqtt/paho_tap.h"
#include "mqtt/paho_tls.h"
#include "mqtt/secrets.h"

enum { CONNECT_TIMEOUT_SECONDS = 5, PACKETS_A_TURN = 256, LARGEST_INBOUND = 1 << 20 };
enum { PUBACK = 4, PUBREC = 5, PUBCOMP = 7, DISCONNECT = 14 };

struct Client {
    MQTTClient handle;
    Terms terms;
    ClientEvents events;
    Tap tap;
    bool has_last_words;
    BrokerReason last_words;
};

void client_prepare_process(void)
{
    // WORKAROUND: Paho would tunnel MQTT through a web proxy that was meant for other programs.
    unsetenv("http_proxy");
    unsetenv("https_proxy");
    // OpenSSL then sets itself up on first use, and costs no memory without TLS.
    MQTTClient_init_options options = MQTTClient_init_options_initializer;
    MQTTClient_global_init(&options);
}

static bool on_packet(void *context, uint8_t type, const uint8_t *body, size_t size)
{
    Client *client = context;
    bool refused = size > 2 && body[2] >= FIRST_FAILURE_CODE;
    if (size >= 2 && (type == PUBACK || type == PUBCOMP || (type == PUBREC && refused)))
        client->events.answered(client->events.context, get_be16(body),
                                refused ? reason_parse(body + 2, size - 2).text : NULL);
    if (type == DISCONNECT) {
        client->has_last_words = true;
        client->last_words = reason_parse(body, size);
    }
    return type != DISCONNECT;
}

static void set_tcp_option(const Client *client, int option, int value)
{
    setsockopt(client->tap.socket, IPPROTO_TCP, option, &value, sizeof value);
}

static size_t announced(MQTTProperties *properties, enum MQTTPropertyCodes code, size_t ours)
{
    return properties && MQTTProperties_hasProperty(properties, code)
               ? MIN(ours, (uint32_t)MQTTProperties_getNumericValue(properties, code))
               : ours;
}

static int connect_v5(Client *client, MQTTClient_connectOptions *options)
{
    MQTTProperties properties = MQTTProperties_initializer;
    MQTTProperties_add(&properties, &(MQTTProperty){MQTTPROPERTY_CODE_MAXIMUM_PACKET_SIZE,
                                                    {.integer4 = LARGEST_INBOUND}});
    MQTTResponse response = MQTTClient_connect5(client->handle, options, &properties, NULL);
    MQTTProperties *given = response.properties;
    Terms *terms = &client->terms;
    size_t keepalive = announced(given, MQTTPROPERTY_CODE_SERVER_KEEP_ALIVE, terms->keepalive);
    terms->keepalive = keepalive ? (unsigned)keepalive : terms->keepalive;
    terms->window = MAX(announced(given, MQTTPROPERTY_CODE_RECEIVE_MAXIMUM, terms->window), 1);
    terms->largest_packet = announced(given, MQTTPROPERTY_CODE_MAXIMUM_PACKET_SIZE, SIZE_MAX);
    terms->qos = (unsigned)announced(given, MQTTPROPERTY_CODE_MAXIMUM_QOS, terms->qos);
    terms->retain = announced(given, MQTTPROPERTY_CODE_RETAIN_AVAILABLE, terms->retain);
    int code = (int)response.reasonCode;
    MQTTResponse_free(response);
    MQTTProperties_free(&properties);
    return code;
}

// Returns 0, the broker's reason for refusing, or one of Paho's negative codes.
static int log_in(Client *client, const Login *login, const char *password,
                  MQTTClient_SSLOptions *tls)
{
    const Terms *terms = &login->terms;
    MQTTClient_connectOptions v3 = MQTTClient_connectOptions_initializer,
                              v5 = MQTTClient_connectOptions_initializer5;
    MQTTClient_connectOptions options = terms->version5 ? v5 : v3;
    MQTTClient_willOptions will = MQTTClient_willOptions_initializer;
    if (login->will) {
        will.topicName = login->will->topic;
        will.message = login->will->payload;
        will.retained = terms->retain;
        will.qos = terms->qos > 0;
        options.will = &will;
    }
    options.ssl = tls;
    options.MQTTVersion = terms->version5 ? MQTTVERSION_5 : MQTTVERSION_3_1_1;
    options.keepAliveInterval = (int)terms->keepalive;
    options.connectTimeout = CONNECT_TIMEOUT_SECONDS;
    options.maxInflightMessages = (int)terms->window + 1;
    options.username = login->config->username;
    options.password = password;
    return terms->version5 ? connect_v5(client, &options)
                           : MQTTClient_connect(client->handle, &options);
}

static int log_in_with_tls(Client *client, const Login *login, const char *password,
                           LoginFailure *failure)
{
    const MqttConfig *config = login->config;
    MQTTClient_SSLOptions tls = MQTTClient_SSLOptions_initializer;
    Handshake handshake = {login->broker->endpoint.host, config->verify_host};
    Buffer key_password = {0}, protocols = {0};
    int code = MQTTCLIENT_FAILURE;
    tls.trustStore = config->ca;
    tls.disableDefaultTrustStore = config->ca != NULL;
    tls.keyStore = config->cert;
    tls.privateKey = config->key;
    tls.ssl_error_cb = handshake_note_error;
    tls.ssl_error_context = &handshake;
    if (config->alpn)
        buffer_printf(&protocols, "%c%s", (char)strlen(config->alpn), config->alpn);
    tls.protos = (const unsigned char *)protocols.data;
    tls.protos_len = (unsigned)protocols.length;
    if (secret_read(config->key_password_file, &key_password, &failure->error)) {
        tls.privateKeyPassword = key_password.data; // even an empty one keeps OpenSSL from asking
        handshake_watch(&handshake);
        code = log_in(client, login, password, &tls);
        handshake_watch(NULL);
    }
    failure->answered = handshake.done;
    if (code < 0 && !failure->error.code &&
        (handshake.began || secrets_check_tls(config, &failure->error)))
        handshake_explain(&handshake, &failure->error);
    if (!code && !handshake.began) { // its name has not been checked
        error_set(&failure->error, ERROR_FAILED,
                  "TLS: this build of Paho does not use our OpenSSL");
        code = MQTTCLIENT_FAILURE;
    }
    buffer_free(&key_password);
    buffer_free(&protocols);
    return code;
}

static int create(Client *client, const Login *login)
{
    Buffer uri = {0};
    buffer_printf(&uri, strchr(login->address, ':') ? "%s://[%s]:%u" : "%s://%s:%u",
                  login->broker->tls ? "ssl" : "tcp", login->address, login->broker->endpoint.port);
    MQTTClient_createOptions options = MQTTClient_createOptions_initializer;
    options.MQTTVersion = login->terms.version5 ? MQTTVERSION_5 : MQTTVERSION_3_1_1;
    int code = MQTTClient_createWithOptions(&client->handle, uri.data, login->config->client_id,
                                            MQTTCLIENT_PERSISTENCE_NONE, NULL, &options);
    buffer_free(&uri);
    return code;
}

Client *client_connect(const Login *login, LoginFailure *failure)
{
    const MqttConfig *config = login->config;
    Client *client = xcalloc(1, sizeof *client);
    Buffer from_file = {0};
    *failure = (LoginFailure){0};
    *client =
        (Client){.terms = login->terms, .events = login->events, .tap = {client, on_packet, -1}};
    tap_this_thread(&client->tap);
    int code = secret_read(config->password_file, &from_file, &failure->error)
                   ? create(client, login)
                   : MQTTCLIENT_FAILURE;
    const char *password = config->password_file ? from_file.data : config->password;
    if (code == MQTTCLIENT_SUCCESS)
        code = login->broker->tls ? log_in_with_tls(client, login, password, failure)
                                  : log_in(client, login, password, NULL);
    buffer_free(&from_file);
    if (code == MQTTCLIENT_SUCCESS && client->tap.socket < 0)
        error_set(&failure->error, ERROR_FAILED, "this build of Paho hides what it reads from us");
    if (code == MQTTCLIENT_SUCCESS && client->tap.socket >= 0) {
        set_tcp_option(client, TCP_NODELAY, 1);
        // Paho's keep-alive does not run while it cannot write.
        set_tcp_option(client, TCP_USER_TIMEOUT, (int)MIN(client->terms.keepalive, 300) * 2000);
        return client;
    }
    // Paho passes on the errno of a connection that failed as if the broker had sent it.
    failure->code = client->tap.bytes_read ? MAX(code, 0) : 0;
    failure->answered |= client->tap.bytes_read > 0;
    client_close(client, false);
    return NULL;
}

void client_close(Client *client, bool graceful)
{
    if (client->handle && !graceful && client_connected(client))
        shutdown(client->tap.socket, SHUT_RDWR);
    tap_this_thread(NULL);
    if (client->handle) {
        MQTTClient_disconnect(client->handle, 0);
        MQTTClient_destroy(&client->handle);
    }
    free(client);
}

const Terms *client_terms(const Client *client)
{
    return &client->terms;
}

bool client_connected(Client *client)
{
    return MQTTClient_isConnected(client->handle) && !client->has_last_words;
}

const BrokerReason *client_last_words(const Client *client)
{
    return client->has_last_words ? &client->last_words : NULL;
}

int client_socket(const Client *client)
{
    return client->tap.socket;
}

// WORKAROUND for Paho 1.3.12 to 1.3.15, which read only when they can also write.
bool client_clogged(const Client *client)
{
    return poll(&(struct pollfd){.fd = client->tap.socket, .events = POLLOUT}, 1, 0) == 0;
}

void client_cork(Client *client, bool corked)
{
    if (client_connected(client)) // otherwise the descriptor may be someone else's by now
        set_tcp_option(client, TCP_CORK, corked);
}

bool client_subscribe(Client *client, const char *filter, Error *error)
{
    int granted = client->terms.qos > 0;
    if (client->terms.version5) {
        MQTTResponse response = MQTTClient_subscribe5(client->handle, filter, granted, NULL, NULL);
        granted = (int)response.reasonCode;
        MQTTResponse_free(response);
    } else if (MQTTClient_subscribeMany(client->handle, 1, (char *const *)&filter, &granted) < 0) {
        granted = -1;
    }
    if (granted >= 0 && granted < FIRST_FAILURE_CODE)
        return true;
    return FAIL(error, "the broker refused our subscription to %s (%s)", filter,
                granted < 0              ? "no answer"
                : client->terms.version5 ? reason_of((unsigned)granted).text
                                         : "no reason given");
}

int client_publish(Client *client, const Message *message, const char **refusal)
{
    enum { HEADER_AT_MOST = 14 };
    const Terms *terms = &client->terms;
    MQTTProperties properties = MQTTProperties_initializer;
    int token = 0;
    *refusal = "it is larger than the broker's limit";
    if (strlen(message->topic) + message->size + message->correlation_size + HEADER_AT_MOST >
        terms->largest_packet)
        return -1;
    if (message->correlation)
        MQTTProperties_add(&properties, &(MQTTProperty){MQTTPROPERTY_CODE_CORRELATION_DATA,
                                                        {.data = {(int)message->correlation_size,
                                                                  (char *)message->correlation}}});
    MQTTResponse response =
        MQTTClient_publish5(client->handle, message->topic, (int)message->size, message->payload,
                            (int)terms->qos, terms->retain && message_is_retained(message),
                            terms->version5 ? &properties : NULL, &token);
    MQTTProperties_free(&properties);
    *refusal = MQTTClient_strerror((int)response.reasonCode);
    return (int)response.reasonCode == MQTTCLIENT_SUCCESS ? token : -1;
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

// Paho takes one packet a call.
bool client_receive(Client *client)
{
    int packets = 0;
    for (bool news = true; news && packets < PACKETS_A_TURN && client_connected(client);
         packets++) {
        char *topic = NULL;
        int topic_size = 0;
        MQTTClient_message *message = NULL;
        uint64_t before = client->tap.bytes_read;
        MQTTClient_receive(client->handle, &topic, &topic_size, &message, 0);
        news = message || client->tap.bytes_read != before;
        if (message) {
            client->events.command(client->events.context, make_inbound(topic, message));
            MQTTClient_freeMessage(&message);
            MQTTClient_free(topic);
        }
    }
    // A broker that uses Nagle's algorithm would hold its next packet until our delayed ACK.
    if (client_connected(client))
        set_tcp_option(client, TCP_QUICKACK, 1);
    return packets == PACKETS_A_TURN;
}
