#include "link/claim.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

int claim_gateway(const SocketAddress *address)
{
    char host[INET6_ADDRSTRLEN];
    struct sockaddr_un name = {.sun_family = AF_UNIX};
    snprintf(name.sun_path + 1, sizeof name.sun_path - 1, "fieldpost gateway %s %u",
             socket_address_host(address, host), ntohs(address->v4.sin_port));
    // Nobody can connect to it, as it never listens.
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0 || bind(fd, (struct sockaddr *)&name, sizeof name) == 0)
        return fd;
    int cause = errno;
    close(fd);
    errno = cause;
    return -1;
}

bool gateway_is_claimed(const Endpoint *endpoint)
{
    char port[8];
    struct addrinfo *found = NULL;
    bool claimed = false;
    snprintf(port, sizeof port, "%u", endpoint->port);
    if (getaddrinfo(endpoint->host, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found))
        return false;
    for (const struct addrinfo *each = found; each && !claimed; each = each->ai_next) {
        SocketAddress address = {0};
        memcpy(&address, each->ai_addr, MIN(each->ai_addrlen, sizeof address));
        int fd = claim_gateway(&address);
        claimed = fd < 0 && errno == EADDRINUSE;
        if (fd >= 0)
            close(fd);
    }
    freeaddrinfo(found);
    return claimed;
}
