// A TCP link that the gateway opens. The newest connection wins, as a gateway that dials again
// has lost the old one.
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "link/internal.h"

static bool is_allowed(const LinkConfig *config, const SocketAddress *peer)
{
    for (size_t i = 0; i < config->allow_count; i++)
        if (network_contains(&config->allow[i], peer))
            return true;
    return !config->allow_count;
}

static void on_caller(void *context)
{
    Link *link = context;
    SocketAddress peer = {0};
    char host[INET6_ADDRSTRLEN];
    int fd = accept4(watch_fd(link->pending), &peer.any, &(socklen_t){sizeof peer},
                     SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0) {
        int cause = errno;
        if (cause == EAGAIN || cause == ECONNABORTED || cause == EINTR)
            return;
        watch_close(&link->pending); // it would stay readable, and spin the loop
        if (link->stream)
            link_drop(link, strerror(cause));
        link_fail(link, "cannot accept on %s: %s", link->config->label, strerror(cause));
    } else if (!is_allowed(link->config, &peer)) {
        if (log_allowed(&link->refusals, "refused connections"))
            log_line(LEVEL_WARNING,
                     "%s: refused a connection from %s, which is not under \"allow\"",
                     link->config->label, socket_address_host(&peer, host));
        close(fd);
    } else {
        if (link->stream)
            link_drop(link, "the gateway connected again");
        tune_socket(fd);
        link_attach(link, fd);
    }
}

void listen_attempt(Link *link)
{
    if (link->pending) {
        link_fail(link, "waiting for the gateway to connect to %s", link->config->label);
        timer_set(link->timer, NEVER);
        return;
    }
    SocketAddress address;
    endpoint_numeric(&link->config->endpoint, &address);
    int fd = socket_listen(&address);
    if (fd < 0) {
        link_fail(link, "cannot listen on %s: %s", link->config->label, strerror(-fd));
        return;
    }
    link->pending = watch_open(link->loop, fd, UV_READABLE, on_caller, link);
    timer_set(link->timer, clock_now() + REDIAL_GRACE);
}
