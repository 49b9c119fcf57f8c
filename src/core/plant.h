// The core: every live bus and device, kept in step with the configuration.
#pragma once

#include "core/commands.h"

typedef struct {
    World world;
    Config *config; // held: the last one applied
    Publisher publisher;
    Commands commands;
    LiveBus **buses; // in the configuration's order
    size_t bus_count;
    LiveDevice **devices; // in the same order
    size_t device_count;
    Table device_by_name;
} Plant;

// Takes over `memos`, which the store held. `last_id` is that of its last message.
void plant_init(Plant *plant, World world, const char *prefix, Table memos, int64_t last_id);
// Leaves alone the buses that have not changed. Returns how many it started.
size_t plant_apply(Plant *plant, Config *config, Moment now);
// Starts every bus again from these memos, which could not be read at first. Takes them over.
void plant_recall(Plant *plant, Table memos, Moment now);
// For a tool: starts these buses, with no rules or held settings, and leaves what is stored of the
// others as it is.
void plant_open_some(Plant *plant, Config *config, const BusConfig *settings, size_t count,
                     Moment now);
// Answers the waiting commands with `reason`. Later ones find no device.
void plant_stop(Plant *plant, const char *reason, Moment now);
void plant_release(Plant *plant);

void plant_flush(Plant *plant, Moment now);
// Every batch up to this one is in the store.
void plant_stored(Plant *plant, uint64_t batch, Moment now);
// For a new store, which has no memos.
void plant_save_all(Plant *plant, Moment now);
// For a broker that may have lost the device's retained topics. Returns its `info`, which need not
// be stored. The outbox has finished with messages up to `settled_through`.
Message *plant_announce(Plant *plant, size_t device, int64_t settled_through, Moment now);
size_t plant_count_online(const Plant *plant);
