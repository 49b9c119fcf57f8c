// A pty or a TCP port, whose bytes take as long as they would at its baud rate.
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "base/serial_speed.h"
#include "sim/sim.h"

#define STALE_INPUT (50 * MILLISECOND)
#define REDIAL_DELAY (200 * MILLISECOND)
enum { BITS_A_BYTE = 10, LONGEST_INPUT = 1024 };

typedef struct Outgoing {
    struct Outgoing *next;
    Micros at;
    size_t size;
    uint8_t bytes[];
} Outgoing;

static void trace(const SimLine *line, const char *direction, const uint8_t *bytes, size_t size)
{
    if (line->sim->trace != TRACE_FRAMES)
        return;
    Buffer hex = {0};
    buffer_add_hex(&hex, bytes, size);
    printf("trace %" PRId64 " %s %s %s\n", clock_now(), line->name, direction, hex.data);
    buffer_free(&hex);
}

// Returns when the last byte will have passed.
static Micros occupy(SimLine *line, Micros from, size_t size)
{
    Micros duration = line->baud ? (Micros)size * BITS_A_BYTE * SECOND / line->baud : 0;
    line->busy += duration;
    line->free_at = MAX(line->free_at, from) + duration;
    return line->free_at;
}

static void put(SimLine *line, const void *bytes, size_t size)
{
    if (line->stream && write(watch_fd(line->stream), bytes, size) > 0)
        trace(line, "tx", bytes, size);
}

static void deliver_due(void *context)
{
    SimLine *line = context;
    for (Outgoing *first; (first = line->outgoing) && first->at <= clock_now(); free(first)) {
        line->outgoing = first->next;
        line->replied_at = clock_now();
        put(line, first->bytes, first->size);
        if (line->closes && line->stream && line->kind != LINE_PTY)
            shutdown(watch_fd(line->stream), SHUT_RDWR); // the next read then hangs up
    }
    timer_set(line->pacer, line->outgoing ? line->outgoing->at : NEVER);
}

void sim_line_send(SimLine *line, const Buffer *frame, Micros delay)
{
    Outgoing *outgoing = xcalloc(1, sizeof *outgoing + frame->length), **end = &line->outgoing;
    *outgoing =
        (Outgoing){.at = occupy(line, MAX(line->free_at, clock_now()) + delay, frame->length),
                   .size = frame->length};
    memcpy(outgoing->bytes, frame->data, frame->length);
    while (*end)
        end = &(*end)->next;
    *end = outgoing;
    deliver_due(line);
}

void sim_line_took_request(SimLine *line, const uint8_t *bytes, size_t size)
{
    trace(line, "rx", bytes, size);
    line->requests++;
    if (line->replied_at) {
        line->gaps += line->input_at - line->replied_at;
        line->shortest_gap = MIN(line->shortest_gap, line->input_at - line->replied_at);
    }
    line->replied_at = 0;
    occupy(line, line->input_at, size);
}

// A device hears only noise from a host at another speed.
static bool speeds_agree(const SimLine *line)
{
    return line->kind != LINE_PTY || !serial_baud_plausible(line->baud) ||
           serial_get_baud(line->slave) == line->baud;
}

static void on_readable(void *context)
{
    SimLine *line = context;
    uint8_t chunk[512];
    ssize_t size = read(watch_fd(line->stream), chunk, sizeof chunk);
    Micros now = clock_now();
    if (size == 0 || (size < 0 && errno != EAGAIN) || watch_failed(line->stream))
        sim_line_hang_up(line);
    if (size <= 0 || !speeds_agree(line))
        return;
    if (line->echo)
        put(line, chunk, (size_t)size);
    Buffer *input = &line->input;
    if (now - line->input_at > STALE_INPUT || input->length > LONGEST_INPUT)
        buffer_clear(input);
    line->input_at = now;
    buffer_append(input, chunk, (size_t)size);
    size_t used = 0;
    for (size_t at = 0; at < input->length;) {
        size_t length =
            sim_devices_serve(line, NULL, (uint8_t *)input->data + at, input->length - at, NULL);
        at += MAX(length, 1);
        used = length ? at : used;
    }
    input->length -= used;
    memmove(input->data, input->data + used, input->length);
}

static void attach(SimLine *line, int fd)
{
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    line->stream = watch_open(&line->sim->loop, fd, UV_READABLE, on_readable, line);
    line->connections++;
}

void sim_line_hang_up(SimLine *line)
{
    watch_close(&line->stream);
    buffer_clear(&line->input);
    for (Outgoing *first; (first = line->outgoing); free(first))
        line->outgoing = first->next;
    line->free_at = 0;
    if (line->kind == LINE_DIAL && line->plugged)
        timer_set(line->redial, clock_now() + REDIAL_DELAY);
}

// Like most gateways, it has room for one client.
static void on_caller(void *context)
{
    SimLine *line = context;
    int fd = accept4(watch_fd(line->listener), NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return;
    sim_line_hang_up(line);
    attach(line, fd);
}

// If it is refused, the first read says so.
static void dial(void *context)
{
    SimLine *line = context;
    int fd = socket(line->address.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && (connect(fd, &line->address.any, socket_address_size(&line->address)) == 0 ||
                    errno == EINPROGRESS)) {
        attach(line, fd);
        return;
    }
    if (fd >= 0)
        close(fd);
    sim_line_hang_up(line);
}

static bool open_pty(SimLine *line, Error *error)
{
    struct stat existing;
    struct termios settings;
    if (lstat(line->place, &existing) == 0 &&
        (!S_ISLNK(existing.st_mode) || unlink(line->place) != 0))
        return FAIL(error, "%s exists, and is not a link that can be replaced", line->place);
    int master = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    const char *name = master >= 0 && unlockpt(master) == 0 ? ptsname(master) : NULL;
    // Holding the other end open keeps the pty alive between its users.
    line->slave = name ? open(name, O_RDWR | O_NOCTTY | O_CLOEXEC) : -1;
    if (line->slave >= 0 && tcgetattr(line->slave, &settings) == 0) {
        cfmakeraw(&settings);
        tcsetattr(line->slave, TCSANOW, &settings);
        serial_set_baud(line->slave, line->baud);
    }
    if (name && line->slave >= 0 && symlink(name, line->place) == 0) {
        attach(line, master);
        return true;
    }
    error_set(error, ERROR_FAILED, "cannot make a pty at %s: %s", line->place, strerror(errno));
    close(master);
    close(line->slave);
    return false;
}

static bool open_port(SimLine *line, Error *error)
{
    int fd = socket_listen(&line->address);
    if (fd < 0)
        return FAIL(error, "cannot listen on %s: %s", line->place, strerror(-fd));
    getsockname(fd, &line->address.any, &(socklen_t){sizeof line->address});
    line->listener = watch_open(&line->sim->loop, fd, UV_READABLE, on_caller, line);
    return true;
}

bool sim_line_plug(SimLine *line, Error *error)
{
    if (line->plugged)
        return true;
    line->plugged = line->kind == LINE_DIAL ||
                    (line->kind == LINE_PTY ? open_pty(line, error) : open_port(line, error));
    if (line->kind == LINE_DIAL)
        dial(line);
    return line->plugged;
}

void sim_line_unplug(SimLine *line)
{
    if (line->plugged && line->kind == LINE_PTY) {
        unlink(line->place);
        close(line->slave);
    }
    line->plugged = false;
    timer_set(line->redial, NEVER);
    watch_close(&line->listener);
    sim_line_hang_up(line);
}

SimLine *sim_line_new(Sim *sim, const char *name, SimLineKind kind, const char *place,
                      unsigned baud)
{
    SimLine *line = arena_alloc(&sim->arena, sizeof *line);
    *line = (SimLine){.sim = sim,
                      .name = arena_strdup(&sim->arena, name),
                      .place = arena_strdup(&sim->arena, place),
                      .kind = kind,
                      .baud = baud,
                      .shortest_gap = NEVER};
    line->pacer = timer_open(&sim->loop, baud > 0, deliver_due, line);
    line->redial = timer_open(&sim->loop, false, dial, line);
    return line;
}

void sim_line_free(void *context)
{
    SimLine *line = context;
    sim_line_unplug(line);
    timer_close(line->pacer);
    timer_close(line->redial);
    buffer_free(&line->input);
    free(line->devices);
}
