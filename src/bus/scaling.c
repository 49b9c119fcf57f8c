#include "bus/scaling.h"

#include <string.h>

void scaling_take_exponents(Device *device, const Block *block, const Incoming *frame)
{
    const Profile *profile = device->config->profile;
    for (size_t i = 0; profile->has_exponents && i < profile->point_count; i++) {
        Point *point = &device->learnt[i];
        const Point *source = point->scale_from ? &device->points[point->scale_from - 1] : NULL;
        Reading reading = {.value = value_null(NULL)};
        if (!source || place_within(&source->read, block) < 0)
            continue;
        if (frame)
            device_decode(source, &source->read, block, frame, &reading);
        point_set_exponent(point, &reading.value);
    }
}

void scaling_hold(Device *device, const Block *block, const Incoming *frame)
{
    for (size_t i = 0; device->held && i < device->config->profile->point_count; i++) {
        const Point *point = &device->points[i];
        int offset = place_within(&point->read, block);
        if (!point->scale_from || !point_is_in_state(point) || point->flags & POINT_TOTAL ||
            offset < 0)
            continue;
        device->held[i].waits = frame != NULL;
        if (frame)
            memcpy(device->held[i].bytes, frame->image + offset, point->size);
    }
}

void scaling_release(Device *device)
{
    for (size_t i = 0; device->held && i < device->config->profile->point_count; i++) {
        Reading reading;
        if (!device->held[i].waits)
            continue;
        device->held[i].waits = false;
        point_decode(&device->points[i], device->held[i].bytes, device->points[i].size, &reading);
        device->observer->reading(device, i, &reading);
    }
}
