// `fieldpost check --points`: where each point is on the wire, to hold against the device's manual.
#include <stdio.h>

#include "cli/cli.h"
#include "codec/modbus.h"

static void add_place(Columns *table, const Place *place, Family family)
{
    static const char *const areas[] = {
        [1] = "coil", [2] = "discrete", [3] = "holding", [4] = "input",
        [5] = "coil", [6] = "holding",  [15] = "coil",   [16] = "holding"};
    const Block *block = &place->block;
    unsigned address = block->index + place->offset / 2U;
    if (!block->command)
        columns_add(table, "-");
    else if (family == FAMILY_MODBUS)
        columns_add(table, "%s %u (0x%04X), function %u", areas[block->command], address, address,
                    block->command);
    else
        columns_add(table, family == FAMILY_SUNPN ? "%c/%u" : "type %02X, %02X", block->command,
                    block->index);
}

static void add_point(Columns *table, const DeviceConfig *device, const Point *point)
{
    Family family = device->station.driver->family;
    Micros period = config_point_period(device, point);
    columns_add(table, "  %s", point->name);
    add_place(table, &point->read, family);
    add_place(table, &point->write, family);
    if (point->flags & POINT_POLLED && period != NEVER)
        columns_add(table, "%g s", clock_seconds(period));
    else
        columns_add(table, "never");
    columns_end_row(table);
}

void print_points(const BusConfig *bus)
{
    for (const DeviceConfig *device = bus->devices; device < bus->devices + bus->device_count;
         device++) {
        const DeviceConfig *first = device;
        const Profile *profile = device->profile;
        Columns table = {0};
        while (device + 1 < bus->devices + bus->device_count && device[1].profile == profile)
            device++;
        printf("device %s%s%s\n", first->name, device > first ? " to " : "",
               device > first ? device->name : "");
        for (const char *const *title =
                 (const char *[]){"  POINT", "READ AT", "WRITTEN AT", "POLL", NULL};
             *title; title++)
            columns_add(&table, "%s", *title);
        columns_end_row(&table);
        for (size_t i = 0; i < profile->point_count; i++)
            if (!(profile->points[i].flags & POINT_TOTAL))
                add_point(&table, device, &profile->points[i]);
        columns_print(&table);
    }
}
