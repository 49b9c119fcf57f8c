// The daemon's life, and a store that takes its time: a crash loses whatever is not committed.
#include <string.h>

#include "simulation.h"

enum { MAX_BATCHES = 64 };

static struct {
    Plant plant;
    Micros flush_at, restart_at;
    struct {
        MessageList messages;
        Micros commit_at;
    } batches[MAX_BATCHES];
    uint64_t submitted, committed;
    Table memos;
    int64_t last_id;
} computer;

static void wake_plant(void *context, Micros at)
{
    (void)context;
    computer.flush_at = at;
}

static uint64_t store(void *context, MessageList *batch, bool urgent)
{
    (void)context, (void)urgent;
    REQUIRE(computer.submitted - computer.committed < MAX_BATCHES, "too many batches wait");
    size_t slot = computer.submitted++ % MAX_BATCHES;
    list_append(&computer.batches[slot].messages, batch);
    computer.batches[slot].commit_at =
        sim.now + some_time(0, (chance(20) ? 10 : 300) * MILLISECOND);
    return computer.submitted;
}

static void commit(MessageList *batch)
{
    for (Message *message; (message = list_pop(batch)); free(message)) {
        if (message->kind == MESSAGE_MEMO) {
            free(table_remove(&computer.memos, message->topic));
            table_put(&computer.memos, message->topic, xstrdup(message->payload));
        } else {
            computer.last_id = message->id;
            audit_message(message);
        }
    }
}

static void copy_memo(void *copy, const char *device, void *memo)
{
    table_put(copy, device, xstrdup(memo));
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
    table_each(&computer.memos, copy_memo, &memos);
    sim.plant = &computer.plant;
    computer.flush_at = computer.restart_at = NEVER;
    plant_init(sim.plant, (World){NULL, wire_open, wire_wake, wire_close, wake_plant, store},
               "fieldpost/n", memos, computer.last_id);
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
    while (computer.committed < computer.submitted)
        list_free(&computer.batches[computer.committed++ % MAX_BATCHES].messages);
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
    while (computer.committed < computer.submitted) {
        size_t slot = computer.committed % MAX_BATCHES;
        if (computer.batches[slot].commit_at > sim.now)
            return MIN(computer.batches[slot].commit_at, computer.flush_at);
        commit(&computer.batches[slot].messages);
        plant_stored(sim.plant, ++computer.committed, moment());
    }
    return MIN(computer.flush_at, computer.restart_at);
}

void computer_finish(void)
{
    computer_crash(0);
    table_free(&computer.memos, free);
    memset(&computer, 0, sizeof computer);
}
