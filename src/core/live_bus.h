// One configured bus at work: its scheduler, joined to the world and to its devices' states.
#pragma once

#include "bus/scheduler.h"
#include "core/live_device.h"

struct LiveBus {
    Config *config; // held: the one that it was started from
    Publisher *publisher;
    Scheduler scheduler;
    LiveDevice *devices;
    uint64_t awaited_batch; // or 0
    Micros wakes_at, chores_at;
    bool stopped;
    unsigned settings_jobs;
    LogFault fault;
    bool faulty; // the link is down, and not just for a moment
    uint64_t connections;
};

LiveBus *live_bus_open(Config *config, const BusConfig *settings, Publisher *publisher);
// Finishes the waiting jobs with `reason`, and stores the devices' last changes.
void live_bus_stop(LiveBus *bus, const char *reason);
void live_bus_free(LiveBus *bus);

// What the world tells it.
void live_bus_run(LiveBus *bus, Moment now);
void live_bus_link_up(LiveBus *bus, const char *caveat, Moment now);
// Not `lasting` while a quick return is to be expected.
void live_bus_link_down(LiveBus *bus, const char *reason, bool lasting, Moment now);
// At most RECEIVER_CHUNK bytes. Returns whether they held a valid frame.
bool live_bus_receive(LiveBus *bus, const uint8_t *bytes, size_t size, Moment now);
void live_bus_stored(LiveBus *bus, uint64_t batch, Moment now);

// Has live_device_do_chores called at `at`, at the latest.
void live_bus_plan_chores(LiveDevice *live, Micros at);
// Stores what has changed. If this returns true, the scheduler is resumed once that is done.
bool live_bus_await_store(LiveBus *bus);
