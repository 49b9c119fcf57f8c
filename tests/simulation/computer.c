// The daemon's life, from a start to a power cut.
#include "simulation.h"

static struct {
    Plant plant;
    Micros flush_at, restart_at;
    uint64_t batches_done;
} computer;

static void wake_plant(void *context, Micros at)
{
    (void)context;
    computer.flush_at = at;
}

void computer_reload(void)
{
    if (!sim.plant)
        return;
    Config *config = floor_config();
    plant_apply(sim.plant, config, moment());
    config_release(config);
}

void computer_start(void)
{
    Table memos = {0};
    note("the daemon starts");
    int64_t last_id = disk_mount(&memos);
    broker_dial();
    computer.batches_done = 0;
    sim.plant = &computer.plant;
    computer.flush_at = computer.restart_at = NEVER;
    plant_init(sim.plant, (World){NULL, wire_open, wire_wake, wire_close, wake_plant, disk_submit},
               "fieldpost/n", memos, last_id);
    computer_reload();
}

void computer_crash(Micros downtime)
{
    if (!sim.plant)
        return;
    for (size_t i = 0; i < sim.command_count; i++)
        sim.commands[i].orphaned |= !sim.commands[i].replies;
    // This only frees its memory: nothing that it says now reaches anyone.
    plant_stop(sim.plant, "crashed", moment());
    plant_release(sim.plant);
    broker_forget_us();
    disk_lose_power();
    sim.plant = NULL;
    computer.flush_at = NEVER;
    computer.restart_at = sim.now + downtime;
    // A new run allows one timeout for a reply to the old one, and no more.
    for (const FieldDevice *device = sim.devices; device < sim.devices + DEVICES; device++)
        if (device->kind == PLC_RTU && sim.now < device->late_until + 2 * SECOND)
            computer.restart_at = MAX(computer.restart_at, sim.now + 2 * device->wire->timeout);
}

Micros computer_run(void)
{
    if (sim.now >= computer.restart_at)
        computer_start();
    if (sim.now >= computer.flush_at) {
        computer.flush_at = NEVER;
        plant_flush(sim.plant, moment());
    }
    if (!sim.plant)
        return computer.restart_at;
    disk_run();
    history_run();
    if (sim.ledger.batches_done > computer.batches_done)
        plant_stored(sim.plant, computer.batches_done = sim.ledger.batches_done, moment());
    Micros broker_at = broker_run(), disk_at = disk_run();
    return MIN(computer.flush_at, MIN(broker_at, disk_at));
}

void computer_finish(void)
{
    computer_crash(0);
    disk_wipe();
}
