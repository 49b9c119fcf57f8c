// Network addresses as people write them.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include "base/error.h"

typedef struct {
    char host[254];
    uint16_t port;
} Endpoint;

// An IPv6 prefix; IPv4 is held in its mapped form.
typedef struct {
    struct in6_addr address;
    unsigned bits;
} Network;

typedef union {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
} SocketAddress;

// HOST:PORT or [IPV6]:PORT. A part may be left out only if it has a default (not NULL, not 0).
bool endpoint_parse(const char *text, const char *default_host, uint16_t default_port,
                    Endpoint *endpoint, Error *error);
// For an address or "localhost": needs no resolver, so it never blocks.
bool endpoint_numeric(const Endpoint *endpoint, SocketAddress *address);
// ADDRESS or ADDRESS/BITS
bool network_parse(const char *text, Network *network);
bool network_contains(const Network *network, const SocketAddress *peer);
socklen_t socket_address_size(const SocketAddress *address);
const char *socket_address_host(const SocketAddress *address, char text[INET6_ADDRSTRLEN]);
// A non-blocking listening socket, or a negative errno.
int socket_listen(const SocketAddress *address);
