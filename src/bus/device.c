#include "bus/device.h"

#include <string.h>

#include "base/text.h"
#include "bus/scaling.h"

void device_init(Device *device, const DeviceConfig *config, const Observer *observer, Micros now)
{
    const Profile *profile = config->profile;
    *device = (Device){
        .config = config, .observer = observer, .points = profile->points, .heard_at = now};
    device->poll = (Poll){.reads = profile->reads,
                          .slots = config->poll == NEVER ? NULL : timetable_new(profile, now),
                          .read_count = profile->read_count,
                          .witness = SIZE_MAX,
                          .grid = now};
    device->poll.due = config->poll == NEVER || !profile->read_count ? NEVER : now;
    while (device->poll.slots && !device->poll.slots[device->poll.cursor].wanted)
        device->poll.cursor++;
    if (profile->has_exponents)
        device->held = xcalloc(profile->point_count, sizeof *device->held);
    if (profile->model->learn || profile->has_exponents) {
        device->learnt = xcalloc(profile->point_count, sizeof(Point));
        device->points =
            memcpy(device->learnt, profile->points, profile->point_count * sizeof(Point));
    }
}

void device_release(Device *device)
{
    free(device->learnt);
    free(device->held);
    free(device->diagnosis);
    free(device->poll.slots);
    pieces_release(&device->poll.pieces);
    free(device->late);
    free(device->last_report.held);
    free(device->poll.split_reads);
}

void device_heard(Device *device, Micros now)
{
    device->heard_at = now;
    device->reported_lost = false;
    device->observer->heard(device);
}

void device_lost(Device *device, const char *reason)
{
    device->observer->lost(device, reason);
    device->reported_lost = true;
}

void device_diagnose(Device *device, const char *diagnosis, Micros now)
{
    free(device->diagnosis);
    device->diagnosis = diagnosis ? xstrdup(diagnosis) : NULL;
    device->diagnosed_at = now;
}

Micros device_pause(unsigned asked)
{
    return 25 * MILLISECOND << MIN(asked, 4);
}

bool device_decode(const Point *point, const Place *place, const Block *block,
                   const Incoming *frame, Reading *reading)
{
    int offset = place_within(place, block);
    if (offset < 0)
        return false;
    point_decode(point, frame->image + offset, frame->size - MIN(frame->size, (size_t)offset),
                 reading);
    return true;
}

static bool is_live(const Point *point)
{
    return point_is_in_state(point) && !(point->flags & POINT_TOTAL);
}

bool device_doubts(Device *device, const Block *block, const Incoming *frame)
{
    if (!(frame->driver->flags & DRIVER_WEAK_CHECK))
        return false;
    uint64_t oddity = 0;
    for (size_t i = 0; i < device->config->profile->point_count; i++) {
        const Point *point = &device->points[i];
        Reading reading;
        if (!is_live(point) || !device_decode(point, &point->read, block, frame, &reading))
            continue;
        if (point->flags & POINT_COUNTER && device->observer->doubts(device, i, reading.count))
            return true;
        if (reading.unknown_code)
            oddity =
                hash_bytes(hash_bytes(oddity, &i, sizeof i), &reading.count, sizeof reading.count);
    }
    // An unknown code that the device insists on is doubted only the first time.
    bool fresh = oddity && oddity != device->last_oddity;
    if (fresh)
        device->last_oddity = oddity;
    return fresh;
}

static void learn(Device *device, const Block *block, const Incoming *frame)
{
    const Profile *profile = device->config->profile;
    bool changed = false;
    for (size_t i = 0; device->learnt && i < profile->point_count; i++)
        if (profile->points[i].flags & POINT_LEARNT)
            changed |=
                profile->model->learn(&device->learnt[i], &profile->points[i], block, frame->image);
    if (changed)
        device->observer->reshaped(device);
}

// A report may be a shorter form of its block.
static bool is_left_out(const Point *point, const Incoming *frame)
{
    return frame->role == ROLE_REPORT && point->read.offset >= frame->size;
}

void device_take(Device *device, const Block *block, const Incoming *frame)
{
    learn(device, block, frame);
    scaling_take_exponents(device, block, frame);
    for (size_t i = 0; i < device->config->profile->point_count; i++) {
        const Point *point = &device->points[i];
        Reading reading;
        if (is_live(point) && !point->scale_from && !is_left_out(point, frame) &&
            device_decode(point, &point->read, block, frame, &reading))
            device->observer->reading(device, i, &reading);
    }
}

void device_fail(Device *device, const Block *block, const char *cause)
{
    Reading reading = {.value = value_null(cause)};
    scaling_take_exponents(device, block, NULL);
    scaling_hold(device, block, NULL);
    for (size_t i = 0; i < device->config->profile->point_count; i++)
        if (is_live(&device->points[i]) && place_within(&device->points[i].read, block) >= 0)
            device->observer->reading(device, i, &reading);
}
