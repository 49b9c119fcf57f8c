// One connection to a broker, from its greeting to its end, on the MQTT thread.
#pragma once

#include "delivery/courier.h"
#include "mqtt/dial.h"
#include "mqtt/mailbox.h"

typedef struct {
    Micros ask_at, pause;
    LogFault fault;
} Subscription;

typedef struct {
    Mailbox *mailbox;
    Outbox *outbox;
    Courier courier;
    SessionStatus status;
    LogLimit comings_and_goings;
    Subscription of_devices, of_selections;
    unsigned closings; // in a row, over the second of those
    Micros selections_from;
    unsigned sudden_ends; // in a row, with no reason and no message to blame

    // Of the connection in hand.
    const MqttConfig *config;
    Client *client;
    Micros drained_at; // when the socket was last seen empty
    bool unread;       // the last read left something behind
    unsigned aside_changes;
    char refused_subscription[400];
    const char *hang_up; // why we are ending it, or NULL
} Conversation;

typedef enum {
    NEVER_BEGAN, // with the error
    ENDED_SOON,
    ENDED_LATE,
    ENDED_OVER_A_MESSAGE, // the broker is fine, and that topic is out of the way
} Ending;

void conversation_init(Conversation *conversation, Mailbox *mailbox, Outbox *outbox);
// Blocks until the connection has ended, or the mailbox says to leave.
Ending conversation_hold(Conversation *conversation, Dial *dial, Error *error);
