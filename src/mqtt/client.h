// One connection through Paho's synchronous client, which its caller's thread drives from poll().
// Paho's own threads are not used: their timed waits stall messages for 100 ms and for 1 s.
#pragma once

#include "base/message.h"
#include "config/config.h"
#include "mqtt/inbound.h"

enum { CLIENT_WINDOW = 128 };

typedef struct Client Client;

// Call once, before any thread starts.
void client_prepare_process(void);

// Blocks, for the connection and for the subscription to the command topics.
Client *client_connect(const MqttConfig *config, const Broker *broker, const Message *will,
                       Error *error);
// A `graceful` end keeps the broker from publishing the will.
void client_close(Client *client, bool graceful);
bool client_connected(Client *client);
// To poll for reading; -1 if it could not be found.
int client_socket(const Client *client);
// How many messages may await their acknowledgement: at most CLIENT_WINDOW.
size_t client_window(const Client *client);
// Holds small packets back, so that a run of messages leaves in one segment.
void client_cork(Client *client, bool corked);

// Returns a token, 0 if no acknowledgement will come, or -1 with `refusal` if it cannot be sent.
int client_publish(Client *client, const Message *message, const char **refusal);
// Reads what has arrived, without waiting. Returns whether there may be more.
bool client_receive(Client *client, void (*deliver)(void *context, Inbound *inbound),
                    void *context);
// The token of the oldest message that was unacknowledged after client_receive, or 0.
int client_oldest_pending(const Client *client);
// Why the broker refused an acknowledged message (MQTT 5), or NULL.
const char *client_take_refusal(Client *client, int token);
