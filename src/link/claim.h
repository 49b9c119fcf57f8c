// A gateway takes one client, so a second fieldpost on this computer would knock the first one off.
// A link therefore claims its gateway's address, as a name among Linux's abstract sockets.
#pragma once

#include "config/endpoint.h"

// Returns the descriptor that holds the claim, or -1 if another has it.
int claim_gateway(const SocketAddress *address);
// Blocks while it looks up the name.
bool gateway_is_claimed(const Endpoint *endpoint);
