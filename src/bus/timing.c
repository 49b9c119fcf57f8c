#include "bus/timing.h"

#include "bus/pieces.h"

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

// The line time of one read, in as many requests as it takes.
static Micros cost_of(const BusConfig *bus, const DeviceConfig *device, const Block *read)
{
    Station station = device->station;
    if (station.driver == &driver_modbus_tcp) // as its gateway sends it on
        station.driver = &driver_modbus_rtu;
    Micros cost = 0, silence = bus_silence(bus) - bus->gap + device->gap;
    if (station.driver != device->station.driver)
        silence += rtu_silence(&bus->link);
    Pieces pieces = {.whole = *read};
    do {
        Request request = {.station = &station,
                           .block =
                               pieces_next(&pieces, &(ReadForm){0}, read, device->profile->limits)};
        uint8_t frame[FRAME_MAX];
        cost += silence + wire_time(&bus->link, station_encode(&request, frame) +
                                                    station_reply_length(&request));
        pieces.size += request.block.size;
    } while (pieces.size < read->size);
    return cost;
}

BusEstimate bus_estimate(const BusConfig *bus)
{
    BusEstimate estimate = {.shortest = NEVER};
    BusConfig line = *bus;
    double slower = 0;
    if (bus->gateway_baud)
        line.link =
            (LinkConfig){LINK_SERIAL, .baud = bus->gateway_baud, .data_bits = 8, .stop_bits = 1};
    for (const DeviceConfig *device = bus->devices; device < bus->devices + bus->device_count;
         device++) {
        const Profile *profile = device->profile;
        for (size_t i = 0; device->poll != NEVER && i < profile->read_count; i++) {
            Micros period = profile->periods ? profile->periods[i] : device->poll;
            Micros cost = period == NEVER ? 0 : cost_of(&line, device, &profile->reads[i]);
            estimate.round += period == device->poll ? cost : 0;
            slower += period == device->poll ? 0 : (double)cost / (double)period;
            if (period > 0) {
                estimate.shortest = MIN(estimate.shortest, period);
                estimate.load += (double)cost / (double)period;
            }
        }
    }
    estimate.achievable = slower < 1 ? (Micros)((double)estimate.round / (1 - slower)) : 0;
    return estimate;
}
