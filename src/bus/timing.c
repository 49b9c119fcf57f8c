#include "bus/timing.h"

Micros wire_time(const LinkConfig *link, size_t bytes)
{
    if (link->kind != LINK_SERIAL)
        return 0;
    unsigned bits = 1 + link->data_bits + (link->parity != PARITY_NONE) + link->stop_bits;
    return ((Micros)bytes * bits * SECOND + link->baud - 1) / link->baud;
}

Micros rtu_silence(const LinkConfig *link)
{
    return link->kind == LINK_SERIAL && link->baud > 19200 ? 1750 : (wire_time(link, 7) + 1) / 2;
}

Micros bus_silence(const BusConfig *bus)
{
    for (size_t i = 0; i < bus->device_count; i++)
        if (bus->devices[i].station.driver->flags & DRIVER_NEEDS_SILENCE)
            return bus->gap + rtu_silence(&bus->link);
    return bus->gap;
}

BusEstimate bus_estimate(const BusConfig *bus)
{
    BusEstimate estimate = {.shortest = NEVER};
    Micros silence = bus_silence(bus);
    for (const DeviceConfig *device = bus->devices; device < bus->devices + bus->device_count;
         device++) {
        Micros cost = 0;
        for (size_t i = 0; device->poll != NEVER && i < device->profile->read_count; i++) {
            Request request = {.station = &device->station, .block = device->profile->reads[i]};
            uint8_t frame[FRAME_MAX];
            cost += silence + wire_time(&bus->link, station_encode(&request, frame) +
                                                        station_reply_length(&request));
        }
        estimate.round += cost;
        if (device->poll > 0) {
            estimate.shortest = MIN(estimate.shortest, device->poll);
            estimate.load += (double)cost / (double)device->poll;
        }
    }
    return estimate;
}
