// One connection through Paho's synchronous client, which its caller's thread drives from poll().
// Paho's own threads are not used: their timed waits stall messages for 100 ms and for 1 s.
#pragma once

#include "base/message.h"
#include "config/config.h"
#include "mqtt/inbound.h"
#include "mqtt/reason.h"

typedef struct Client Client;

// What we ask of a broker, or what it allows.
typedef struct {
    bool version5, retain;
    unsigned qos, keepalive;
    size_t window, largest_packet;
} Terms;

// In the order in which the broker sent them, from within any call that reads.
typedef struct {
    void *context;
    // `refusal` is NULL for an acknowledgement.
    void (*answered)(void *context, int token, const char *refusal);
    void (*command)(void *context, Inbound *inbound);
} ClientEvents;

typedef struct {
    const MqttConfig *config;
    const Broker *broker;
    const char *address; // numeric
    Terms terms;
    const Message *will; // may be NULL
    ClientEvents events;
} Login;

typedef struct {
    int code;      // the broker's reason for refusing; 0 if it gave none
    bool answered; // the other end has said something, if only in TLS
    Error error;   // has no code if there is nothing to tell
} LoginFailure;

// Call once, before any thread starts.
void client_prepare_process(void);

// Blocks. The client's terms are those of the login, lowered to what the broker has announced.
Client *client_connect(const Login *login, LoginFailure *failure);
// A `graceful` end keeps the broker from publishing the will.
void client_close(Client *client, bool graceful);
const Terms *client_terms(const Client *client);
bool client_connected(Client *client);
// What the broker said as it closed the connection, or NULL.
const BrokerReason *client_last_words(const Client *client);
int client_socket(const Client *client);
// Whether Paho would block on a write. It then reads nothing either.
bool client_clogged(const Client *client);
// Holds small packets back, so that a run of messages leaves in one segment.
void client_cork(Client *client, bool corked);

// Blocks until the broker has answered.
bool client_subscribe(Client *client, const char *filter, Error *error);
// Returns a token, 0 if no acknowledgement will come, or -1 with `refusal` if it cannot be sent.
int client_publish(Client *client, const Message *message, const char **refusal);
// Reads what has arrived, without waiting. Returns whether there may be more.
bool client_receive(Client *client);
