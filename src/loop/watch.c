#include "loop/watch.h"

#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "base/memory.h"

struct Watch {
    uv_poll_t handle;
    int fd;
    bool failed;
    Callback ready;
    void *context;
};

struct Timer {
    uv_timer_t handle;
    Watch *precise;
    Micros at;
    Callback fire;
    void *context;
};

struct Doorbell {
    Watch *watch;
    Callback rung;
    void *context;
};

struct Signal {
    uv_signal_t handle;
    Callback caught;
    void *context;
};

// Each handle is the first member of its wrapper.
static void free_handle(uv_handle_t *handle)
{
    free(handle);
}

static void on_poll(uv_poll_t *handle, int status, int events)
{
    (void)events;
    Watch *watch = (Watch *)handle;
    watch->failed = status < 0;
    watch->ready(watch->context);
}

Watch *watch_open(uv_loop_t *loop, int fd, int events, Callback ready, void *context)
{
    Watch *watch = xcalloc(1, sizeof *watch);
    if (uv_poll_init(loop, &watch->handle, fd) != 0) {
        close(fd);
        free(watch);
        return NULL;
    }
    watch->fd = fd;
    watch->context = context;
    watch->ready = ready;
    uv_poll_start(&watch->handle, events, on_poll);
    return watch;
}

int watch_fd(const Watch *watch)
{
    return watch->fd;
}

bool watch_failed(const Watch *watch)
{
    return watch->failed;
}

int watch_detach(Watch **watch)
{
    int fd = (*watch)->fd;
    uv_close((uv_handle_t *)&(*watch)->handle, free_handle);
    *watch = NULL;
    return fd;
}

void watch_close(Watch **watch)
{
    if (*watch)
        close(watch_detach(watch));
}

static void on_timer(uv_timer_t *handle)
{
    Timer *timer = (Timer *)handle;
    timer->at = NEVER;
    timer->fire(timer->context);
}

static void on_timerfd(void *context)
{
    Timer *timer = context;
    uint64_t expirations;
    if (read(watch_fd(timer->precise), &expirations, sizeof expirations) > 0)
        on_timer(&timer->handle);
}

Timer *timer_open(uv_loop_t *loop, bool precise, Callback fire, void *context)
{
    Timer *timer = xcalloc(1, sizeof *timer);
    *timer = (Timer){.at = NEVER, .fire = fire, .context = context};
    uv_timer_init(loop, &timer->handle);
    int fd = precise ? timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC) : -1;
    if (fd >= 0)
        timer->precise = watch_open(loop, fd, UV_READABLE, on_timerfd, timer);
    return timer;
}

void timer_set(Timer *timer, Micros at)
{
    at = MIN(at, NEVER);
    if (at == timer->at)
        return;
    timer->at = at;
    if (timer->precise) {
        Micros wait = at == NEVER ? 0 : MAX(at - clock_now(), 1);
        struct itimerspec when = {
            .it_value = {(time_t)(wait / SECOND), (long)(wait % SECOND * 1000)}};
        timerfd_settime(watch_fd(timer->precise), 0, &when, NULL);
    } else if (at == NEVER) {
        uv_timer_stop(&timer->handle);
    } else {
        // Never 0: a timer that keeps setting itself to 0 would starve the loop's I/O.
        Micros wait = (at + MILLISECOND - 1) / MILLISECOND - (Micros)uv_now(timer->handle.loop);
        uv_timer_start(&timer->handle, on_timer, (uint64_t)MAX(wait, 1), 0);
    }
}

void timer_close(Timer *timer)
{
    watch_close(&timer->precise);
    uv_close((uv_handle_t *)&timer->handle, free_handle);
}

static void on_rung(void *context)
{
    Doorbell *doorbell = context;
    eventfd_t rings;
    if (eventfd_read(watch_fd(doorbell->watch), &rings) == 0)
        doorbell->rung(doorbell->context);
}

// Not uv_async_t: a loop that wakes on the ringer's core spins there until the ringer has finished.
Doorbell *doorbell_open(uv_loop_t *loop, Callback rung, void *context)
{
    Doorbell *doorbell = xcalloc(1, sizeof *doorbell);
    int fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    *doorbell =
        (Doorbell){xchecked(watch_open(loop, fd, UV_READABLE, on_rung, doorbell)), rung, context};
    return doorbell;
}

void doorbell_ring(void *doorbell)
{
    eventfd_write(watch_fd(((Doorbell *)doorbell)->watch), 1);
}

void doorbell_close(Doorbell *doorbell)
{
    watch_close(&doorbell->watch);
    free(doorbell);
}

static void on_signal(uv_signal_t *handle, int number)
{
    (void)number;
    Signal *signal = (Signal *)handle;
    signal->caught(signal->context);
}

Signal *signal_open(uv_loop_t *loop, int number, Callback caught, void *context)
{
    Signal *signal = xcalloc(1, sizeof *signal);
    *signal = (Signal){.caught = caught, .context = context};
    uv_signal_init(loop, &signal->handle);
    uv_signal_start(&signal->handle, on_signal, number);
    return signal;
}

void signal_close(Signal *signal)
{
    uv_close((uv_handle_t *)&signal->handle, free_handle);
}

void raise_descriptor_limit(void)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

bool loop_finish(uv_loop_t *loop)
{
    for (int turn = 0; turn < 2; turn++) // the first may only use up a uv_stop
        uv_run(loop, UV_RUN_NOWAIT);
    return uv_loop_close(loop) == 0;
}
