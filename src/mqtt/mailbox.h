// All that the loop and the MQTT thread share. session.c is the loop's side; this is the thread's.
#pragma once

#include "base/thread.h"
#include "mqtt/session.h"

typedef struct {
    int wake; // an eventfd, for the thread
    void (*changed)(void *context);
    void *context;

    Monitor monitor; // guards the rest
    Config *next_config;
    MessageList direct;
    size_t direct_bytes_taken, bytes_aside;
    Inbound *commands, **commands_end;
    size_t command_count;
    SessionStatus status;
    bool tell_when_sent, stopping, finished;
} Mailbox;

// Waits while too many commands do: a flood waits in the broker, not in our memory.
void mailbox_post_command(Mailbox *mailbox, Inbound *inbound);
// Adds what the loop has sent to `direct`. `aside` is the bytes of replies that wait elsewhere.
// Returns whether to leave this connection.
bool mailbox_collect(Mailbox *mailbox, MessageList *direct, size_t aside);
void mailbox_set_status(Mailbox *mailbox, const SessionStatus *status);
// Returns whether the socket, which may be -1, is ready for `events`.
bool mailbox_wait(Mailbox *mailbox, int socket, short events, Micros longest);
