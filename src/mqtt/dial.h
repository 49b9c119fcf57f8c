// Finds a way to one broker: each of its addresses in turn, on the terms that it announces.
#pragma once

#include "mqtt/client.h"

typedef struct {
    Login login;                         // its address and terms are filled in here
    char address[INET6_ADDRSTRLEN + 20]; // the one that worked last, which is tried first
} Dial;

// Blocks. The error says what is known, and guesses nothing.
Client *dial_broker(Dial *dial, Error *error);
// For a broker that ends the connection with no reason. MQTT 3.1.1 cannot tell a client its limits,
// so this asks the same broker in MQTT 5, and adds to the error what to set.
void dial_explain_limits(const Dial *dial, Error *error);
