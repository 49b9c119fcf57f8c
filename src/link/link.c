#include <errno.h>
#include <linux/sockios.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "base/log.h"
#include "bus/receiver.h"
#include "link/internal.h"

#define FIRST_BACKOFF (100 * MILLISECOND)
#define LONGEST_BACKOFF (2 * SECOND)
// A gateway that ends a connection sooner is turning us away, not tidying up an idle one.
#define SHORTEST_HONEST_CONNECTION (200 * MILLISECOND)

static size_t count_unsent(const Link *link)
{
    int unsent = 0;
    return ioctl(watch_fd(link->stream), SIOCOUTQ, &unsent) == 0 ? (size_t)MAX(unsent, 0) : 0;
}

// What has not left yet never will: a write must not arrive after its command has failed.
void link_close_stream(Link *link)
{
    if (link->stream && count_unsent(link)) {
        if (link->config->kind == LINK_SERIAL)
            tcflush(watch_fd(link->stream), TCOFLUSH);
        else
            setsockopt(watch_fd(link->stream), SOL_SOCKET, SO_LINGER, &(struct linger){1, 0},
                       sizeof(struct linger));
    }
    if (link->stream && link->config->kind == LINK_SERIAL)
        serial_let_go(watch_fd(link->stream));
    watch_close(&link->stream);
    timer_set(link->expiry, NEVER);
    link->dropping = NULL;
}

void link_fail(Link *link, const char *format, ...)
{
    char reason[400];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(reason, sizeof reason, format, arguments);
    va_end(arguments);
    link->backoff = MIN(MAX(link->backoff * 2, FIRST_BACKOFF), LONGEST_BACKOFF);
    timer_set(link->timer, clock_now() + link->backoff);
    link->events.down(link->events.context, reason, true);
}

void link_drop(Link *link, const char *reason)
{
    Micros now = clock_now();
    link_close_stream(link);
    if (link->proved || now - link->up_since >= SHORTEST_HONEST_CONNECTION) {
        link->failures = 0;
        link->backoff = 0;
    }
    if (link->config->kind == LINK_SERIAL) {
        link_fail(link, "%s is gone (%s); was it unplugged?", link->config->label, reason);
    } else if (link->config->kind == LINK_TCP && ++link->failures > 2) {
        link_fail(link, "%s accepts a connection and then ends it; is another client connected?",
                  link->config->label);
    } else {
        timer_set(link->timer, now + (link->config->kind == LINK_LISTEN ? REDIAL_GRACE : 0));
        link->events.down(link->events.context, reason, false);
    }
}

// One read a turn, so that a flood on this link cannot starve the others.
static void on_readable(void *context)
{
    Link *link = context;
    uint8_t bytes[RECEIVER_CHUNK];
    ssize_t size = read(watch_fd(link->stream), bytes, sizeof bytes);
    int cause = size < 0 ? errno : 0;
    bool failed = watch_failed(link->stream);
    if (size > 0)
        link->events.bytes(link->events.context, bytes, (size_t)size);
    if (failed || size == 0 || (cause && cause != EAGAIN && cause != EINTR))
        link_drop(link, cause && cause != EAGAIN ? strerror(cause) : "closed by the other end");
}

void link_attach(Link *link, int fd)
{
    link->stream = watch_open(link->loop, fd, UV_READABLE, on_readable, link);
    if (!link->stream) {
        link_fail(link, "cannot wait for data from %s", link->config->label);
        return;
    }
    timer_set(link->timer, NEVER);
    link->up_since = clock_now();
    link->proved = false;
    link->events.up(link->events.context, link->caveat);
}

static void on_timer(void *context)
{
    static void (*const attempts[])(Link *) = {
        [LINK_SERIAL] = serial_attempt, [LINK_TCP] = dial_attempt, [LINK_LISTEN] = listen_attempt};
    Link *link = context;
    if (link->dropping)
        link_drop(link, link->dropping);
    else if (link->stream)
        serial_check(link);
    else
        attempts[link->config->kind](link);
}

static void on_expiry(void *context)
{
    Link *link = context;
    bool stuck = count_unsent(link) > link->sent_since;
    if (link->config->kind == LINK_SERIAL) {
        if (stuck || !link->sent_since) // not every driver counts what its adapter holds
            tcflush(watch_fd(link->stream), TCOFLUSH);
    } else if (stuck) {
        link_drop(link, "a write did not get through");
    } else {
        limit_socket_patience(watch_fd(link->stream), NEVER);
    }
}

Link *link_open(uv_loop_t *loop, const LinkConfig *config, LinkEvents events)
{
    Link *link = xcalloc(1, sizeof *link);
    *link = (Link){.claim = -1,
                   .loop = loop,
                   .config = config,
                   .events = events,
                   .timer = timer_open(loop, false, on_timer, link),
                   .expiry = timer_open(loop, false, on_expiry, link)};
    timer_set(link->timer, 0);
    return link;
}

void link_close(Link *link)
{
    dial_cancel(link);
    link_close_stream(link);
    watch_close(&link->pending);
    timer_close(link->timer);
    timer_close(link->expiry);
    free(link);
}

static void drop_soon(Link *link, const char *reason)
{
    link->dropping = reason;
    timer_set(link->timer, 0);
}

void link_send(Link *link, const uint8_t *bytes, size_t size, Micros expires)
{
    if (!link->stream || link->dropping)
        return;
    int fd = watch_fd(link->stream);
    bool serial = link->config->kind == LINK_SERIAL;
    link->sent_since = expires == NEVER ? link->sent_since + size : 0;
    if (expires != NEVER)
        timer_set(link->expiry, expires);
    if (expires != NEVER && !serial) // which holds even if we are frozen or killed
        limit_socket_patience(fd, expires - clock_now());
    ssize_t sent = serial ? write(fd, bytes, size) : send(fd, bytes, size, MSG_NOSIGNAL);
    if (sent == (ssize_t)size)
        return;
    if (serial && (sent >= 0 || errno == EAGAIN))
        tcflush(fd, TCOFLUSH);
    else
        drop_soon(link, "it takes no more data");
}

void link_proved(Link *link)
{
    link->proved = true;
}

void link_renew(Link *link)
{
    if (link->stream && link->config->kind == LINK_TCP)
        drop_soon(link, "no device answers");
}
