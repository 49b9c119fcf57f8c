#include "daemon/control.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define SOCKET_NAME "control.sock"
enum { MAX_REQUEST_BYTES = 65536, MAX_CLIENTS = 64 };

typedef struct Peer {
    Control *control;
    Watch *watch; // NULL while its request is being handled
    int fd;
    Buffer data; // the request, then the reply
    size_t sent;
} Peer;

struct Control {
    uv_loop_t *loop;
    int directory;
    Watch *listener;
    ControlHandler handler;
    void *context;
    Peer *peers[MAX_CLIENTS];
    size_t next_to_evict;
};

// By way of the directory's descriptor, as a socket's path has at most 107 bytes.
static struct sockaddr_un address_in(int directory)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d/" SOCKET_NAME, directory);
    return address;
}

static void dismiss(Peer *peer)
{
    for (size_t i = 0; i < MAX_CLIENTS; i++)
        if (peer->control->peers[i] == peer)
            peer->control->peers[i] = NULL;
    watch_close(&peer->watch);
    buffer_free(&peer->data);
    free(peer);
}

static void on_writable(void *context)
{
    Peer *peer = context;
    ssize_t sent = peer->watch ? send(peer->fd, peer->data.data + peer->sent,
                                      peer->data.length - peer->sent, MSG_NOSIGNAL)
                               : 0;
    peer->sent += (size_t)MAX(sent, 0);
    if (peer->sent == peer->data.length || sent == 0 || (sent < 0 && errno != EAGAIN))
        dismiss(peer);
}

static void send_reply(void *context, const char *reply, const Error *outcome)
{
    (void)outcome;
    Peer *peer = context;
    buffer_clear(&peer->data);
    buffer_add(&peer->data, reply);
    peer->watch = watch_open(peer->control->loop, peer->fd, UV_WRITABLE, on_writable, peer);
    on_writable(peer);
}

// JSON may begin with spaces, so each stands for a device that has finished.
static void send_progress(void *context)
{
    send(((Peer *)context)->fd, " ", 1, MSG_NOSIGNAL);
}

static void on_readable(void *context)
{
    Peer *peer = context;
    char chunk[4096];
    ssize_t size = read(peer->fd, chunk, sizeof chunk);
    if (size > 0)
        buffer_append(&peer->data, chunk, (size_t)size);
    if ((size > 0 && peer->data.length <= MAX_REQUEST_BYTES) || (size < 0 && errno == EAGAIN))
        return;
    Error error;
    cJSON *request =
        size == 0 ? json_parse(buffer_text(&peer->data), peer->data.length, &error) : NULL;
    if (!request) {
        dismiss(peer);
        return;
    }
    watch_detach(&peer->watch);
    peer->control->handler(peer->control->context, request,
                           (ReplyTo){send_reply, peer, send_progress});
    cJSON_Delete(request);
}

// When all are taken, a peer that is neither done nor waiting for us gives up its place.
static Peer **free_place(Control *control)
{
    for (size_t i = 0; i < MAX_CLIENTS; i++)
        if (!control->peers[i])
            return &control->peers[i];
    Peer **place = &control->peers[control->next_to_evict++ % MAX_CLIENTS];
    if ((*place)->watch)
        dismiss(*place);
    return *place ? NULL : place;
}

static void on_caller(void *context)
{
    Control *control = context;
    struct ucred caller = {.uid = (uid_t)-1};
    int fd = accept4(watch_fd(control->listener), NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return;
    getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &caller, &(socklen_t){sizeof caller});
    Peer **place = caller.uid == 0 || caller.uid == geteuid() ? free_place(control) : NULL;
    if (!place) {
        close(fd);
        return;
    }
    *place = xcalloc(1, sizeof **place);
    **place = (Peer){.control = control,
                     .fd = fd,
                     .watch = watch_open(control->loop, fd, UV_READABLE, on_readable, *place)};
}

Control *control_open(uv_loop_t *loop, const char *directory, ControlHandler handler, void *context,
                      Error *error)
{
    int parent = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    struct sockaddr_un address = address_in(parent);
    unlinkat(parent, SOCKET_NAME, 0); // the directory's lock is ours, so it is a leftover
    if (bind(fd, (struct sockaddr *)&address, sizeof address) != 0 ||
        chmod(address.sun_path, 0600) != 0 || listen(fd, MAX_CLIENTS) != 0) {
        error_set(error, ERROR_FAILED, "cannot create %s/" SOCKET_NAME ": %s", directory,
                  strerror(errno));
        close(fd);
        close(parent);
        return NULL;
    }
    Control *control = xcalloc(1, sizeof *control);
    *control = (Control){.loop = loop, .directory = parent, .handler = handler, .context = context};
    control->listener = watch_open(loop, fd, UV_READABLE, on_caller, control);
    return control;
}

void control_close(Control *control)
{
    if (!control)
        return;
    for (size_t i = 0; i < MAX_CLIENTS; i++)
        if (control->peers[i])
            dismiss(control->peers[i]);
    watch_close(&control->listener);
    unlinkat(control->directory, SOCKET_NAME, 0);
    close(control->directory);
    free(control);
}

static int converse(int fd, const char *request, ReplyTo progress, Buffer *reply)
{
    char chunk[8192];
    ssize_t size = send(fd, request, strlen(request), MSG_NOSIGNAL);
    shutdown(fd, SHUT_WR);
    while (size > 0 && (size = read(fd, chunk, sizeof chunk)) > 0) {
        ssize_t start = 0;
        for (; !reply->length && start < size && chunk[start] == ' '; start++)
            if (progress.progress)
                progress.progress(progress.context);
        buffer_append(reply, chunk + start, (size_t)(size - start));
    }
    return size < 0 ? -(errno == EAGAIN ? ETIMEDOUT : errno) : reply->length ? 0 : -ECONNRESET;
}

int control_ask(const char *directory, const char *request, Micros patience, Buffer *reply)
{
    return control_follow(directory, request, patience, (ReplyTo){0}, reply);
}

int control_follow(const char *directory, const char *request, Micros patience, ReplyTo progress,
                   Buffer *reply)
{
    int parent = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (parent < 0)
        return errno == EACCES ? -EACCES : -ECONNREFUSED;
    struct sockaddr_un address = address_in(parent);
    struct timeval limit = {.tv_sec = (time_t)(patience / SECOND)};
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), result;
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
    if (connect(fd, (struct sockaddr *)&address, sizeof address) == 0)
        result = converse(fd, request, progress, reply);
    else
        result = errno == ENOENT ? -ECONNREFUSED : -errno;
    close(fd);
    close(parent);
    return result;
}
