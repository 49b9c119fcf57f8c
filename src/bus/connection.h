// Some servers close the connection after each reply. A request sent just before that is lost, and
// a write cannot be sent again, so until a connection has carried two replies we wait for its end.
#pragma once

#include <stdbool.h>

#include "base/clock.h"

// Start from {0}.
typedef struct {
    unsigned answers; // on this connection, up to 2
    Micros answered_at;
    bool lasts;          // the server has been seen to answer twice on one connection
    Micros closes_after; // or to close this long after its one reply; else 0
} Connection;

void connection_answered(Connection *connection, Micros now);
void connection_closed(Connection *connection, bool request_open, Micros now);
Micros connection_usable_at(const Connection *connection, bool for_write);
