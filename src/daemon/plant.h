// The running buses and their units, kept in step with the configuration.
#pragma once

#include "daemon/publisher.h"

typedef struct {
    Config *config; // held: the one that it was started from
    Bus *bus;
    Unit *units; // one for each device of the bus
} Section;

typedef struct {
    uv_loop_t *loop;
    Publisher *publisher;
    bool trace;
    Section *sections; // in the configuration's order
    size_t section_count;
    Unit **units; // all of them, in the same order
    size_t unit_count;
    Table unit_by_name;
} Plant;

// Leaves alone the buses that have not changed. Returns how many it started.
size_t plant_apply(Plant *plant, Config *config);
void plant_close(Plant *plant);
size_t plant_count_online(const Plant *plant);
