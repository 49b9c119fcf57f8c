// Publishes on one connection from two lanes in turn, the direct one and the outbox, and keeps
// track of what the broker has acknowledged.
#pragma once

#include "base/log.h"
#include "delivery/lag.h"
#include "mqtt/client.h"
#include "mqtt/suspects.h"
#include "store/outbox.h"

typedef struct {
    const Message *message;
    int token;
    const char *refusal;
    Micros sent_at;
} Flight;

typedef struct {
    Outbox *outbox;
    MessageList direct; // owned
    MessageList taken;
    int wake;
    bool outbox_open; // whether to take from the outbox
    // The rest lasts from one connection to the next, or is the sender's own.
    Flight flights[CLIENT_WINDOW];
    size_t first, count;
    const Message *next; // taken, but it has to go alone
    bool alone, direct_first;
    bool proved;        // the broker has taken this connection's first message
    const char *barred; // or why it has not
    Micros sent_at;
    Lag lag;
    Suspects suspects;
    LogLimit refusals;
} Sender;

// Sends what the window has room for. Returns whether it stopped with more to send and room for it.
bool sender_send(Sender *sender, Client *client);
// Call after client_receive.
void sender_collect(Sender *sender, Client *client);
// When a command that has just been read may have been published.
Micros sender_earliest_origin(const Sender *sender, Micros now);
bool sender_idle(const Sender *sender);
// Unacknowledged replies stay for the next connection; the outbox keeps its own messages.
// Returns whether the broker ended the connection over a message, which is now out of the way.
bool sender_disconnected(Sender *sender, Client *client);
