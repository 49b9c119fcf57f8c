#include "core/live_bus.h"

static Micros enter(LiveBus *bus, Moment now)
{
    bus->publisher->world->now = now;
    return now.monotonic;
}

// Outside the scheduler's own calls, so that it may be given work.
static void do_chores(LiveBus *bus)
{
    bus->chores_at = NEVER;
    for (size_t i = 0; i < bus->scheduler.config->device_count; i++) {
        LiveDevice *live = &bus->devices[i];
        if (live->chores_at <= bus->publisher->world->now.monotonic)
            live_device_do_chores(live);
        bus->chores_at = MIN(bus->chores_at, live->chores_at);
    }
}

static void wake_at(LiveBus *bus, Micros at)
{
    bus->wakes_at = at;
    if (!bus->stopped)
        bus->publisher->world->wake_bus(bus->scheduler.exchange.line.context, at);
}

void live_bus_run(LiveBus *bus, Moment now)
{
    if (enter(bus, now) >= bus->chores_at)
        do_chores(bus);
    Micros next = scheduler_run(&bus->scheduler, now.monotonic);
    wake_at(bus, MIN(next, bus->chores_at));
}

void live_bus_plan_chores(LiveDevice *live, Micros at)
{
    LiveBus *bus = live->bus;
    live->chores_at = MIN(live->chores_at, at);
    bus->chores_at = MIN(bus->chores_at, at);
    if (at < bus->wakes_at)
        wake_at(bus, at);
}

void live_bus_link_up(LiveBus *bus, const char *caveat, Moment now)
{
    bus->connections++;
    bus->faulty = false;
    scheduler_link_up(&bus->scheduler, caveat, enter(bus, now));
    live_bus_run(bus, now);
}

void live_bus_link_down(LiveBus *bus, const char *reason, bool lasting, Moment now)
{
    bus->faulty = lasting;
    if (lasting && !bus->publisher->world->quiet)
        log_fault(&bus->fault, "bus %s: %s", bus->scheduler.config->name, reason);
    scheduler_link_down(&bus->scheduler, reason, lasting, enter(bus, now));
    live_bus_run(bus, now);
}

bool live_bus_receive(LiveBus *bus, const uint8_t *bytes, size_t size, Moment now)
{
    uint64_t valid_before = bus->scheduler.stats.valid_frames;
    exchange_receive(&bus->scheduler.exchange, bytes, size, enter(bus, now));
    bool valid = bus->scheduler.stats.valid_frames != valid_before;
    // Not when the link opens: one that closes again at once is still the same fault.
    if (valid && bus->fault.message_hash)
        log_cleared(&bus->fault, "bus %s: %s works again", bus->scheduler.config->name,
                    bus->scheduler.config->link.label);
    live_bus_run(bus, now);
    return valid;
}

LiveBus *live_bus_open(Config *config, const BusConfig *settings, Publisher *publisher)
{
    World *world = publisher->world;
    LiveBus *bus = xcalloc(1, sizeof *bus);
    bus->config = config_hold(config);
    bus->publisher = publisher;
    bus->chores_at = bus->wakes_at = NEVER;
    scheduler_init(&bus->scheduler, settings,
                   world->open_line(world->context, bus, &settings->link), &live_device_observer,
                   world->now.monotonic);
    bus->devices = xcalloc(settings->device_count, sizeof *bus->devices);
    for (size_t i = 0; i < settings->device_count; i++)
        live_device_init(&bus->devices[i], bus, &bus->scheduler.devices[i], publisher);
    return bus;
}

void live_bus_stop(LiveBus *bus, const char *reason)
{
    World *world = bus->publisher->world;
    if (bus->stopped)
        return;
    bus->stopped = true;
    world->close_line(bus->scheduler.exchange.line.context);
    scheduler_stop(&bus->scheduler, reason, world->now.monotonic);
    for (size_t i = 0; i < bus->scheduler.config->device_count; i++)
        live_device_stop(&bus->devices[i]);
    publisher_flush(bus->publisher, false);
}

void live_bus_free(LiveBus *bus)
{
    for (size_t i = 0; i < bus->scheduler.config->device_count; i++)
        live_device_release(&bus->devices[i]);
    scheduler_release(&bus->scheduler);
    config_release(bus->config);
    free(bus->devices);
    free(bus);
}

bool live_bus_await_store(LiveBus *bus)
{
    bus->awaited_batch = publisher_flush(bus->publisher, true);
    return bus->awaited_batch != 0;
}

void live_bus_stored(LiveBus *bus, uint64_t batch, Moment now)
{
    if (!bus->awaited_batch || batch < bus->awaited_batch)
        return;
    bus->awaited_batch = 0;
    scheduler_resume(&bus->scheduler);
    live_bus_run(bus, now);
}
