#include "mqtt/dial.h"

#include <MQTTReasonCodes.h>
#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "delivery/courier.h"

enum { MOST_ROUNDS = 5, V3_IDENTIFIER_REJECTED = 2, V3_BAD_LOGIN = 4, V3_NOT_AUTHORIZED = 5 };

static Terms wanted_terms(const MqttConfig *config)
{
    // Past its own limit, which 3.1.1 cannot announce, Mosquitto acknowledges QoS 2 and discards
    // it.
    return (Terms){config->version5,
                   config->retain,
                   config->qos,
                   config->keepalive,
                   config->qos == 2 && !config->version5 ? 1 : COURIER_WINDOW,
                   SIZE_MAX};
}

// The will and the keep-alive are fixed by the CONNECT, so lower terms for them need another one.
// WORKAROUND: before 1.3.14, Paho ignores the keep-alive that the broker announces.
static Client *negotiate(Login *login, LoginFailure *failure)
{
    Terms *asked = &login->terms;
    *asked = wanted_terms(login->config);
    for (int round = 1;; round++) {
        Client *client = client_connect(login, failure);
        const Terms *given = client ? client_terms(client) : NULL;
        if (round == MOST_ROUNDS || (given && given->keepalive == asked->keepalive &&
                                     given->retain == asked->retain && !given->qos == !asked->qos))
            return client;
        if (given) {
            *asked = *given;
            client_close(client, true);
        } else if (failure->code == MQTTREASONCODE_RETAIN_NOT_SUPPORTED && asked->retain) {
            asked->retain = false;
        } else if (failure->code == MQTTREASONCODE_QOS_NOT_SUPPORTED && asked->qos) {
            asked->qos = 0;
        } else {
            return NULL;
        }
    }
}

static void ignore_command(void *context, Inbound *inbound)
{
    (void)context;
    free(inbound);
}

static void ignore_answer(void *context, int token, const char *refusal)
{
    (void)context, (void)token, (void)refusal;
}

void dial_explain_limits(const Dial *dial, Error *error)
{
    const MqttConfig *config = dial->login.config;
    Login login = dial->login;
    LoginFailure failure;
    Buffer settings = {0};
    if (config->version5)
        return;
    login.terms = wanted_terms(config);
    login.terms.version5 = true;
    login.will = NULL;
    login.events = (ClientEvents){NULL, ignore_answer, ignore_command};
    Client *client = client_connect(&login, &failure);
    if (!client) {
        error_append(error, "; if it limits retained messages, QoS or keep-alive, see \"retain\", "
                            "\"qos\" and \"keepalive\"");
        return;
    }
    const Terms *allowed = client_terms(client);
    if (allowed->retain != config->retain)
        buffer_add(&settings, ", \"retain: false\"");
    if (allowed->qos != config->qos)
        buffer_printf(&settings, ", \"qos: %u\"", allowed->qos);
    if (allowed->keepalive != config->keepalive)
        buffer_printf(&settings, ", \"keepalive: %u\"", allowed->keepalive);
    if (settings.length)
        error_set(error, ERROR_FAILED,
                  "the broker has limits that MQTT 3.1.1 cannot announce: under \"mqtt\", set %s, "
                  "or \"version: 5\"",
                  settings.data + 2);
    client_close(client, true);
    buffer_free(&settings);
}

static void explain_refusal(const Dial *dial, int code, Error *error)
{
    static const char *const v3[] = {"",
                                     "Unsupported protocol version",
                                     "Client identifier not valid",
                                     "Server unavailable",
                                     "Bad user name or password",
                                     "Not authorized"};
    error_set(error, ERROR_FAILED, "the broker refused the connection (%s)",
              code < (int)COUNT_OF(v3) ? v3[code] : reason_of((unsigned)code).text);
    if (code == V3_BAD_LOGIN || code == V3_NOT_AUTHORIZED ||
        code == MQTTREASONCODE_BAD_USER_NAME_OR_PASSWORD || code == MQTTREASONCODE_NOT_AUTHORIZED)
        error_append(error, dial->login.config->username ? "; check the username and password"
                                                         : "; it may want a username and password");
    if (code == V3_IDENTIFIER_REJECTED) // which is also how Mosquitto refuses a keep-alive
        dial_explain_limits(dial, error);
}

// Paho does not say why it could not connect. Returns an errno, or 0 if the port is open.
static int try_port(const struct addrinfo *address)
{
    const struct timeval limit = {.tv_sec = 1};
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    bool open = fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit) == 0 &&
                connect(fd, address->ai_addr, address->ai_addrlen) == 0;
    int cause = open ? 0 : errno == EINPROGRESS ? ETIMEDOUT : errno;
    if (fd >= 0)
        close(fd);
    return cause;
}

// `reached` says whether the error is the broker's, and so worth more than another address's.
static Client *try_address(Dial *dial, const struct addrinfo *address, bool *reached, Error *error)
{
    LoginFailure failure;
    getnameinfo(address->ai_addr, address->ai_addrlen, dial->address, sizeof dial->address, NULL, 0,
                NI_NUMERICHOST);
    dial->login.address = dial->address;
    Client *client = negotiate(&dial->login, &failure);
    if (client)
        return client;
    int cause = failure.answered || failure.error.code ? 0 : try_port(address);
    if (cause && !*reached)
        error_set(error, ERROR_FAILED, "%s", strerror(cause));
    if (cause)
        return NULL;
    *reached = true;
    if (failure.code) {
        explain_refusal(dial, failure.code, error);
    } else if (failure.error.code) {
        *error = failure.error;
    } else {
        error_set(error, ERROR_FAILED, "the port is open, but there was no MQTT %s answer",
                  dial->login.config->version5 ? "5" : "3.1.1");
        if (!dial->login.broker->tls)
            error_append(error, "; a port with TLS needs mqtts://");
        dial_explain_limits(dial, error);
    }
    return NULL;
}

Client *dial_broker(Dial *dial, Error *error)
{
    const Endpoint *endpoint = &dial->login.broker->endpoint;
    char port[8], favourite[sizeof dial->address], each_text[sizeof favourite];
    struct addrinfo *found = NULL;
    Client *client = NULL;
    bool reached = false;
    snprintf(port, sizeof port, "%u", endpoint->port);
    memcpy(favourite, dial->address, sizeof favourite);
    int status =
        getaddrinfo(endpoint->host, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    if (status != 0) {
        error_set(error, ERROR_FAILED, "cannot resolve the name %s: %s", endpoint->host,
                  gai_strerror(status));
        return NULL;
    }
    for (int pass = 0; pass < 2; pass++) {
        for (const struct addrinfo *each = found; each && !client; each = each->ai_next) {
            getnameinfo(each->ai_addr, each->ai_addrlen, each_text, sizeof each_text, NULL, 0,
                        NI_NUMERICHOST);
            if ((strcmp(each_text, favourite) != 0) == pass)
                client = try_address(dial, each, &reached, error);
        }
    }
    freeaddrinfo(found);
    return client;
}
