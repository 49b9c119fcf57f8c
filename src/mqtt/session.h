// The MQTT thread: it keeps a connection to one of the brokers, publishes, and passes commands on.
// These functions are for the loop, and only session_stop waits.
#pragma once

#include "mqtt/inbound.h"
#include "store/outbox.h"

// At a stop, the time for the outbox and then for the last status.
#define DRAIN_TIME SECOND
#define FAREWELL_TIME SECOND

typedef struct Session Session;

typedef struct {
    bool connected;
    uint64_t connections;
    // When the latest connection began, the outbox had finished with messages up to this id.
    int64_t settled_through;
    char url[300];
    char problem[400]; // "" while all is well; a connection may have one too
    size_t set_aside;  // topics, of which these are the first
    struct {
        char name[400], reason[120];
    } topics[8];
} SessionStatus;

// `changed` runs on the MQTT thread: for a new status, a command, or session_caught_up.
Session *session_start(Config *config, Outbox *outbox, void (*changed)(void *context),
                       void *context);
// Connects again if the `mqtt` section differs.
void session_reconfigure(Session *session, Config *config);
SessionStatus session_status(Session *session);
// Takes a reply or an announcement, which goes out without waiting behind the outbox.
void session_send(Session *session, Message *message);
// Whether all that session_send was given has gone. If not, `changed` will run when it has.
bool session_caught_up(Session *session);
// The oldest command that waits, or NULL.
Inbound *session_take_command(Session *session);
// Gives the outbox a moment to drain, says goodbye and frees the session. False if the thread is
// stuck in a call that cannot be interrupted; the process must then end without freeing the outbox.
bool session_stop(Session *session);
