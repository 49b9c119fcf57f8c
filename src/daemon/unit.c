#include "daemon/unit.h"

#include "daemon/publisher.h"
#include "state/memo.h"

static State *state_of(Device *device)
{
    return &((Unit *)device->owner)->state;
}

static void on_heard(Device *device)
{
    state_heard(state_of(device), clock_moment());
}

static void on_lost(Device *device, const char *reason)
{
    state_lost(state_of(device), reason, true, clock_moment());
}

static void on_reading(Device *device, size_t point, const Reading *reading)
{
    state_read(state_of(device), point, reading);
}

static void on_polled(Device *device)
{
    state_settle(state_of(device));
}

static void on_reshaped(Device *device)
{
    state_of(device)->changed = true;
    publisher_queue_info(device->owner);
}

static bool on_doubts(Device *device, size_t point, uint64_t count)
{
    return counter_doubts(&state_of(device)->values[point].memory->counter, &device->points[point],
                          count);
}

// The value is stored before the write, so that a crash cannot make it look like counted parts.
static bool on_counter_setting(Device *device, size_t point, CounterSetting step, uint64_t count)
{
    Unit *unit = device->owner;
    Counter *counter = &unit->state.values[point].memory->counter;
    if (step == COUNTER_SET_SENT) {
        counter->written = true;
        counter->written_count = count;
    } else if (step == COUNTER_NOT_SET && !counter->planned) { // sent, and refused
        counter->written = false;
    }
    counter->planned = step == COUNTER_WILL_BE_SET;
    counter->planned_count = count;
    unit->state.sink->memo_changed(&unit->state);
    return counter->planned && publisher_commit_then_resume(unit->publisher, unit->bus);
}

const Observer unit_observer = {on_heard,    on_lost,   on_reading,        on_polled,
                                on_reshaped, on_doubts, on_counter_setting};

static void unit_init(Unit *unit, Bus *bus, Device *device, Publisher *publisher)
{
    *unit = (Unit){.device = device, .bus = bus, .publisher = publisher};
    device->owner = unit;
    state_init(&unit->state, device->config, device->points, &publisher_sink);
    char *memo = table_remove(&publisher->memos, device->config->name);
    if (memo)
        memo_restore(&unit->state, memo, clock_moment());
    free(memo);
}

Unit *units_open(Publisher *publisher, Bus *bus)
{
    size_t count = bus->scheduler.config->device_count;
    Unit *units = xcalloc(count, sizeof *units);
    for (size_t i = 0; i < count; i++)
        unit_init(&units[i], bus, &bus->scheduler.devices[i], publisher);
    return units;
}

void units_close_bus(Publisher *publisher, Bus *bus, Unit *units, const char *reason)
{
    size_t count = bus->scheduler.config->device_count;
    publisher_forget_bus(publisher, bus);
    bus_close(bus, reason);
    for (size_t i = 0; i < count; i++) // learnt points went with the bus
        units[i].state.points = units[i].state.config->profile->points;
    publisher_flush(publisher);
}

void unit_release(Unit *unit)
{
    state_release(&unit->state);
    buffer_free(&unit->last_state);
}

void unit_complete_totals(const Unit *unit, Job *job)
{
    for (size_t i = 0; i < job->item_count; i++) {
        JobItem *item = &job->items[i];
        if (unit->state.points[item->point].flags & POINT_TOTAL && item->result.kind != VALUE_NULL)
            value_keep(&item->result, &unit->state.values[item->point].value);
    }
}
