// Each name of a device, a point or a state is stored once, and is a number everywhere else.
#pragma once

#include <stdint.h>

#include "base/table.h"
#include "store/sql.h"

// Start from {0}. The numbers are from 1.
typedef struct {
    Table ids;
    Arena arena;
    const char **texts;
    uint32_t count, stored;
} Names;

void names_load(Names *names, Sql *sql);
// Adds those that are new since then.
void names_save(Names *names, Sql *sql);
void names_release(Names *names);
// A new name gets the next number.
uint32_t names_id(Names *names, const char *text);
// NULL for a number that no name has.
const char *names_text(const Names *names, uint64_t id);
