#include "bus/connection.h"

#include "base/memory.h"

#define PROMPT_CLOSE (100 * MILLISECOND)
#define SLOWEST_CLOSE SECOND

void connection_answered(Connection *connection, Micros now)
{
    connection->answered_at = now;
    connection->answers = MIN(connection->answers + 1, 2);
    if (connection->answers == 2) {
        connection->lasts = true;
        connection->closes_after = 0;
    }
}

void connection_closed(Connection *connection, bool request_open, Micros now)
{
    Micros delay = now - connection->answered_at;
    if (connection->answers == 1 && (request_open || delay < PROMPT_CLOSE)) {
        connection->lasts = false;
        connection->closes_after = MIN(delay + 1, SLOWEST_CLOSE);
    }
    connection->answers = 0;
}

Micros connection_usable_at(const Connection *connection, bool for_write)
{
    if (!connection->answers || connection->lasts || !(for_write || connection->closes_after))
        return 0;
    return connection->answered_at + 2 * connection->closes_after + PROMPT_CLOSE;
}
