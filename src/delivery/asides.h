// Topics whose last message the broker did not take. Such a topic's messages wait here, in order,
// and only the first is tried, ever less often, until the broker takes it.
//
// A topic that keeps failing is `barred`. Its later messages are then let go, since the outbox has
// them, so that they take no room from other topics; it is `thinned` until the outbox starts over.
#pragma once

#include "base/log.h"
#include "base/message.h"
#include "base/table.h"

typedef struct Aside {
    struct Aside *next_due;
    MessageList held;
    Micros since, retry_at;
    unsigned failures;
    bool closes;  // the broker ends the connection over it
    bool probing; // its first message is on its way, or about to be
    bool barred, thinned;
    char reason[120];
    char topic[];
} Aside;

// Start from {0}.
typedef struct {
    Table by_topic;
    Aside *due;
    Micros sweep_at;
    Micros closing_probe_at; // each costs a connection, so they share one schedule
    size_t barred_count;
    size_t waiting_bytes; // held for topics that are not barred
    size_t reply_bytes;
    unsigned changes; // of what is barred
    LogLimit log;
} Asides;

Aside *asides_find(const Asides *asides, const char *topic);
// Takes the message. `pointed`: the failure is known to be about this topic, or about the broker's
// limits, and not just a path that has stalled.
Aside *asides_fail(Asides *asides, Message *message, const char *reason, bool pointed, Micros now);
void asides_blame_for_closing(Asides *asides, Aside *aside, Micros now);
// Takes a message that has to wait behind the topic's first.
void asides_hold(Asides *asides, Aside *aside, Message *message, Micros now);
// The topic whose first message is to be tried now, or NULL; and that message.
Aside *asides_due(Asides *asides, Micros now);
Message *asides_take_probe(Asides *asides);
// The broker has taken it: gives back the rest, and forgets the topic.
void asides_release(Asides *asides, Aside *aside, MessageList *rest);
// Something has changed for the better, so every topic is worth a try.
void asides_retry_all(Asides *asides);
// Lets go of the outbox's messages; and with `connection_lost`, of the announcements.
void asides_start_over(Asides *asides, bool connection_lost);
void asides_free(Asides *asides);
