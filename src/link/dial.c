// A TCP link that we open.
#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "link/claim.h"
#include "link/internal.h"

#define CONNECT_TIMEOUT (3 * SECOND)
#define USUAL_PATIENCE (30 * SECOND)

// Outlives its link, as a look-up cannot always be cancelled.
typedef struct Lookup {
    uv_getaddrinfo_t request;
    Link *link;
} Lookup;

void limit_socket_patience(int fd, Micros patience)
{
    int milliseconds = (int)(MIN(MAX(patience, MILLISECOND), USUAL_PATIENCE) / MILLISECOND);
    setsockopt(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, &milliseconds, sizeof milliseconds);
}

void tune_socket(int fd)
{
    // Keep-alives find a vanished peer in about half a minute, on a bus that only listens.
    static const int options[][3] = {{IPPROTO_TCP, TCP_NODELAY, 1},
                                     {SOL_SOCKET, SO_KEEPALIVE, 1},
                                     {IPPROTO_TCP, TCP_KEEPIDLE, 15},
                                     {IPPROTO_TCP, TCP_KEEPINTVL, 5},
                                     {IPPROTO_TCP, TCP_KEEPCNT, 3}};
    for (size_t i = 0; i < COUNT_OF(options); i++)
        setsockopt(fd, options[i][0], options[i][1], &options[i][2], sizeof(int));
    limit_socket_patience(fd, NEVER);
}

static void on_connected(void *context);

// `cause` is why the last address failed.
static void try_next_address(Link *link, int cause)
{
    watch_close(&link->pending);
    while (link->candidate_count) {
        const SocketAddress *address = &link->candidates[--link->candidate_count];
        int fd = socket(address->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
        if (fd >= 0 && (connect(fd, &address->any, socket_address_size(address)) == 0 ||
                        errno == EINPROGRESS)) {
            link->pending = watch_open(link->loop, fd, UV_WRITABLE, on_connected, link);
            timer_set(link->timer, clock_now() + CONNECT_TIMEOUT);
            return;
        }
        cause = errno;
        if (fd >= 0)
            close(fd);
    }
    link_fail(link, "cannot connect to %s: %s", link->config->label, strerror(cause));
}

static void on_connected(void *context)
{
    Link *link = context;
    int cause = 0;
    getsockopt(watch_fd(link->pending), SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof cause});
    if (cause) {
        try_next_address(link, cause);
        return;
    }
    int fd = watch_detach(&link->pending);
    if (link->claim >= 0)
        close(link->claim);
    link->claim = claim_gateway(&link->candidates[link->candidate_count]);
    tune_socket(fd);
    link_attach(link, fd);
}

static void on_resolved(uv_getaddrinfo_t *request, int status, struct addrinfo *found)
{
    Link *link = ((Lookup *)request)->link;
    free(request);
    if (link) {
        size_t count = 0;
        for (const struct addrinfo *each = found; each && count < COUNT_OF(link->candidates);
             each = each->ai_next)
            count++;
        link->lookup = NULL;
        link->candidate_count = count;
        for (const struct addrinfo *each = found; count > 0;
             each = each->ai_next) // taken from the end
            memcpy(&link->candidates[--count], each->ai_addr,
                   MIN(each->ai_addrlen, sizeof(SocketAddress)));
        if (status < 0)
            link_fail(link, "cannot resolve the name %s: %s", link->config->endpoint.host,
                      uv_strerror(status));
        else
            try_next_address(link, EHOSTUNREACH);
    }
    uv_freeaddrinfo(found);
}

void dial_attempt(Link *link)
{
    const Endpoint *endpoint = &link->config->endpoint;
    if (link->pending) {
        try_next_address(link, ETIMEDOUT);
    } else if (strcmp(endpoint->host, "localhost") != 0 &&
               endpoint_numeric(endpoint, &link->candidates[0])) {
        link->candidate_count = 1;
        try_next_address(link, 0);
    } else {
        char port[8];
        snprintf(port, sizeof port, "%u", endpoint->port);
        link->lookup = xcalloc(1, sizeof *link->lookup);
        link->lookup->link = link;
        int status = uv_getaddrinfo(link->loop, &link->lookup->request, on_resolved, endpoint->host,
                                    port, &(struct addrinfo){.ai_socktype = SOCK_STREAM});
        if (status < 0)
            on_resolved(&link->lookup->request, status, NULL);
    }
}

void dial_cancel(Link *link)
{
    if (link->claim >= 0)
        close(link->claim);
    if (!link->lookup)
        return;
    link->lookup->link = NULL;
    uv_cancel((uv_req_t *)&link->lookup->request);
}
