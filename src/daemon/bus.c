#include "daemon/bus.h"

static void run(void *context)
{
    Bus *bus = context;
    timer_set(bus->timer, scheduler_run(&bus->scheduler, clock_now()));
}

static void on_up(void *context)
{
    Bus *bus = context;
    bus->connections++;
    bus->faulty = false;
    scheduler_link_up(&bus->scheduler, clock_now());
    run(bus);
}

static void on_down(void *context, const char *reason, bool lasting)
{
    Bus *bus = context;
    bus->faulty = lasting;
    if (lasting && !bus->quiet)
        log_fault(&bus->fault, "bus %s: %s", bus->scheduler.config->name, reason);
    scheduler_link_down(&bus->scheduler, reason, lasting, clock_now());
    run(bus);
}

static void on_bytes(void *context, const uint8_t *bytes, size_t size)
{
    Bus *bus = context;
    uint64_t valid_before = bus->scheduler.stats.valid_frames;
    exchange_receive(&bus->scheduler.exchange, bytes, size, clock_now());
    if (bus->scheduler.stats.valid_frames != valid_before) {
        link_proved(bus->link);
        // Not when the link opens: one that closes again at once is still the same fault.
        if (bus->fault.message_hash)
            log_cleared(&bus->fault, "bus %s: %s works again", bus->scheduler.config->name,
                        bus->scheduler.config->link.label);
    }
    run(bus);
}

static void send_bytes(void *context, const uint8_t *bytes, size_t size)
{
    link_send(((Bus *)context)->link, bytes, size);
}

static void discard_unsent(void *context)
{
    link_discard_unsent(((Bus *)context)->link);
}

static void fell_silent(void *context)
{
    link_renew(((Bus *)context)->link);
}

Bus *bus_open(uv_loop_t *loop, const BusConfig *config, const Observer *observer, bool trace)
{
    Bus *bus = xcalloc(1, sizeof *bus);
    scheduler_init(&bus->scheduler, config,
                   (Line){bus, send_bytes, discard_unsent, fell_silent, trace}, observer,
                   clock_now());
    bus->timer = timer_open(loop, config->link.kind == LINK_SERIAL, run, bus);
    bus->link = link_open(loop, &config->link, (LinkEvents){bus, on_up, on_down, on_bytes});
    return bus;
}

void bus_close(Bus *bus, const char *reason)
{
    link_close(bus->link);
    timer_close(bus->timer);
    scheduler_release(&bus->scheduler, reason);
    free(bus);
}

bool bus_submit(Bus *bus, Job *job)
{
    if (!scheduler_submit(&bus->scheduler, job))
        return false;
    run(bus);
    return true;
}

void bus_resume(Bus *bus)
{
    scheduler_resume(&bus->scheduler);
    run(bus);
}
