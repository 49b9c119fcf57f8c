#include "config/endpoint.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"

static bool host_is_plain(const char *host, bool bracketed)
{
    for (; *host; host++)
        if (!isalnum((uint8_t)*host) && !strchr(bracketed ? ":.%" : ".-_", *host))
            return false;
    return true;
}

bool endpoint_parse(const char *text, const char *default_host, uint16_t default_port,
                    Endpoint *endpoint, Error *error)
{
    uint64_t port = default_port;
    bool bracketed = *text == '[' && strchr(text, ']');
    const char *host = text + bracketed;
    size_t length =
        default_host && parse_unsigned(text, &port) ? 0 : strcspn(host, bracketed ? "]" : ":");
    const char *rest = length || *text == ':' ? host + length + bracketed : "";
    if (!length && *text != ':' && !parse_unsigned(text, &port))
        port = 0;
    if ((*rest && (*rest != ':' || !parse_unsigned(rest + 1, &port))) || port < 1 ||
        port > UINT16_MAX)
        return FAIL(error, "expected HOST:PORT, with a port from 1 to 65535");
    snprintf(endpoint->host, sizeof endpoint->host, "%.*s", (int)length, host);
    if (!length && default_host)
        snprintf(endpoint->host, sizeof endpoint->host, "%s", default_host);
    if (!*endpoint->host || length >= sizeof endpoint->host ||
        !host_is_plain(endpoint->host, bracketed))
        return FAIL(error, "expected a host name or an address before the port");
    endpoint->port = (uint16_t)port;
    return true;
}

bool endpoint_numeric(const Endpoint *endpoint, SocketAddress *address)
{
    const char *host = strcmp(endpoint->host, "localhost") == 0 ? "127.0.0.1" : endpoint->host;
    memset(address, 0, sizeof *address);
    if (inet_pton(AF_INET, host, &address->v4.sin_addr) == 1) {
        address->v4.sin_family = AF_INET;
        address->v4.sin_port = htons(endpoint->port);
        return true;
    }
    address->v6.sin6_family = AF_INET6;
    address->v6.sin6_port = htons(endpoint->port);
    return inet_pton(AF_INET6, host, &address->v6.sin6_addr) == 1;
}

static struct in6_addr as_ipv6(const SocketAddress *address)
{
    if (address->any.sa_family == AF_INET6)
        return address->v6.sin6_addr;
    struct in6_addr mapped = {.s6_addr = {[10] = 0xFF, [11] = 0xFF}};
    memcpy(mapped.s6_addr + 12, &address->v4.sin_addr, 4);
    return mapped;
}

bool network_parse(const char *text, Network *network)
{
    Endpoint endpoint = {0};
    SocketAddress address;
    size_t length = strcspn(text, "/");
    snprintf(endpoint.host, sizeof endpoint.host, "%.*s", (int)MIN(length, 100), text);
    if (!endpoint_numeric(&endpoint, &address))
        return false;
    uint64_t width = address.any.sa_family == AF_INET ? 32 : 128, bits = width;
    if (text[length] && (!parse_unsigned(text + length + 1, &bits) || bits > width))
        return false;
    *network = (Network){as_ipv6(&address), (unsigned)(128 - width + bits)};
    return true;
}

bool network_contains(const Network *network, const SocketAddress *peer)
{
    struct in6_addr address = as_ipv6(peer);
    for (unsigned bit = 0; bit < network->bits; bit++)
        if ((address.s6_addr[bit / 8] ^ network->address.s6_addr[bit / 8]) & 0x80 >> bit % 8)
            return false;
    return true;
}

socklen_t socket_address_size(const SocketAddress *address)
{
    return address->any.sa_family == AF_INET ? sizeof address->v4 : sizeof address->v6;
}

const char *socket_address_host(const SocketAddress *address, char text[INET6_ADDRSTRLEN])
{
    bool v4 = address->any.sa_family == AF_INET;
    return inet_ntop(v4 ? AF_INET : AF_INET6,
                     v4 ? (const void *)&address->v4.sin_addr : &address->v6.sin6_addr, text,
                     INET6_ADDRSTRLEN);
}

int socket_listen(const SocketAddress *address)
{
    int fd = socket(address->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    if (bind(fd, &address->any, socket_address_size(address)) == 0 && listen(fd, SOMAXCONN) == 0)
        return fd;
    int failure = -errno;
    close(fd);
    return failure;
}
