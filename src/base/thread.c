#include "base/thread.h"

#include <signal.h>

#include "base/memory.h"

void thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    xchecked(pthread_create(thread, NULL, run, argument) == 0 ? thread : NULL);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_setname_np(*thread, name);
}

void monitor_init(Monitor *monitor)
{
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&monitor->changed, &attributes);
    pthread_condattr_destroy(&attributes);
    pthread_mutex_init(&monitor->mutex, NULL);
}

void monitor_destroy(Monitor *monitor)
{
    pthread_cond_destroy(&monitor->changed);
    pthread_mutex_destroy(&monitor->mutex);
}

void monitor_enter(Monitor *monitor)
{
    pthread_mutex_lock(&monitor->mutex);
}

void monitor_leave(Monitor *monitor)
{
    pthread_mutex_unlock(&monitor->mutex);
}

void monitor_leave_changed(Monitor *monitor)
{
    pthread_cond_broadcast(&monitor->changed);
    pthread_mutex_unlock(&monitor->mutex);
}

bool monitor_wait(Monitor *monitor, Micros until)
{
    if (until >= NEVER)
        return pthread_cond_wait(&monitor->changed, &monitor->mutex) == 0;
    struct timespec when = {(time_t)(until / SECOND), (long)(until % SECOND * 1000)};
    return pthread_cond_timedwait(&monitor->changed, &monitor->mutex, &when) == 0;
}
