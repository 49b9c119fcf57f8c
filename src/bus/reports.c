#include "bus/reports.h"

#include <string.h>

#include "base/text.h"
#include "bus/poll.h"
#include "codec/sunpn.h"

#define RESEND_WINDOW (2 * SECOND)
#define OTHER_POLLER_REMEMBERED_FOR MINUTE
enum { SIGNS_OF_ANOTHER_POLLER = 3 };

Device *reports_sender(Scheduler *scheduler, const Incoming *frame, const uint32_t *node)
{
    Device *bare = NULL;
    for (Device *device = scheduler->devices;
         device < scheduler->devices + scheduler->config->device_count; device++) {
        const Station *station = &device->config->station;
        if (station->driver != frame->driver || station->address != frame->address ||
            layout_product(device->config->profile->layout) != frame->block.product)
            continue;
        if (node ? station->via_driver && station->via_address == *node : !station->via_driver)
            return device;
        bare = node ? NULL : device; // its node may not add the source address
    }
    return bare;
}

static const Block *reported_block(const Point *points, size_t count, const Incoming *frame)
{
    for (size_t i = 0; i < count; i++)
        if (points[i].flags & POINT_POLLED && block_equal(&points[i].read.block, &frame->block))
            return &points[i].read.block;
    return NULL;
}

static const Model *model_of_report(const Incoming *frame)
{
    for (const Model *const *model = models; *model; model++) {
        const Layout *layout = model_layout(*model, frame->driver->family);
        if (layout && reported_block(layout->points, layout->point_count, frame))
            return *model;
    }
    return NULL;
}

void reports_note_stranger(Scheduler *scheduler, const Incoming *frame, const uint32_t *node)
{
    enum { SHORTEST_REPORT = 10 }; // noise often looks like an SZ06 report that has no ports
    const Model *model = frame->role == ROLE_REPORT && frame->length >= SHORTEST_REPORT
                             ? model_of_report(frame)
                             : NULL;
    if (!model || scheduler->stranger_count == MAX_STRANGERS)
        return;
    for (size_t i = 0; i < scheduler->stranger_count; i++)
        if (scheduler->strangers[i] == frame->address)
            return;
    scheduler->strangers[scheduler->stranger_count++] = frame->address;
    char address[ADDRESS_TEXT_SIZE];
    Buffer more = {0};
    address_text(frame->driver, frame->address, address);
    if (frame->driver->family == FAMILY_SUNPN && frame->host != SUNPN_DEFAULT_HOST)
        buffer_printf(&more, ", host_address: %u", frame->host);
    if (node)
        buffer_printf(&more, ", via: %08X", *node);
    log_line(LEVEL_WARNING,
             "bus %s: a report from address %s, which is not configured; to use it, add: "
             "- {name: %s-%s, model: %s, protocol: %s, address: %s%s, poll: never}",
             scheduler->config->name, address, model->name, address, model->name,
             frame->driver->name, address, buffer_text(&more));
    buffer_free(&more);
}

static void queue_acknowledgement(Scheduler *scheduler, const Device *device, const Incoming *frame)
{
    uint8_t ack[FRAME_MAX];
    Station station = device->config->station;
    if (frame->host != SUNPN_EVERY_ADDRESS)
        station.host = frame->host; // an alarm counts whichever host it was meant for
    size_t size = station_acknowledge(&station, frame, ack);
    if (!size || scheduler->ack_count == MAX_WAITING_ACKS) // the device will report again
        return;
    memcpy(scheduler->acks[scheduler->ack_count].bytes, ack, size);
    scheduler->acks[scheduler->ack_count++].size = size;
}

static void apply(Device *device, const Incoming *frame)
{
    device_take(device, reported_block(device->points, device->config->profile->point_count, frame),
                frame);
    device->observer->polled(device);
}

void reports_settle(Device *device, bool answered)
{
    if (device->last_report.held && !answered)
        apply(device, device->last_report.held);
    free(device->last_report.held);
    device->last_report.held = NULL;
}

// A resend like the last report may be that one again, and older than a poll that came between. Or
// it is news whose first copy was lost. Only the device can say, so it is asked.
static bool may_be_stale(Device *device, const Incoming *frame, Micros now)
{
    uint64_t hash = hash_bytes(HASH_START, frame->image, frame->size);
    bool stale = hash == device->last_report.hash && frame->retry > device->last_report.retry &&
                 now - device->last_report.at < RESEND_WINDOW && device->poll.due != NEVER &&
                 !device->reported_lost;
    device->last_report.hash = hash;
    device->last_report.retry = frame->retry;
    device->last_report.at = now;
    return stale;
}

bool reports_show_other_poller(const Scheduler *scheduler, Micros now)
{
    return scheduler->overheard.count >= SIGNS_OF_ANOTHER_POLLER &&
           now - scheduler->overheard.last_at < OTHER_POLLER_REMEMBERED_FOR;
}

// One that comes within a few timeouts of a miss may just be late.
static void note_overheard(Scheduler *scheduler, const Device *device, Micros now)
{
    if (device->poll.due == NEVER ||
        (device->poll.missed_at && now - device->poll.missed_at < 3 * device->config->timeout))
        return;
    if (now - scheduler->overheard.last_at >= OTHER_POLLER_REMEMBERED_FOR)
        scheduler->overheard.count = 0;
    scheduler->overheard.last_at = now;
    if (scheduler->overheard.count < SIGNS_OF_ANOTHER_POLLER &&
        ++scheduler->overheard.count == SIGNS_OF_ANOTHER_POLLER)
        log_line(LEVEL_WARNING, "bus %s: " GATEWAY_POLLS_TOO, scheduler->config->name);
}

static void wake_jobs(const Scheduler *scheduler, const Device *device)
{
    for (Job *job = scheduler->jobs; job; job = job->next)
        if (job->device == device)
            job_node_awoke(job);
}

bool reports_take(Scheduler *scheduler, const Incoming *frame, const uint32_t *node, Micros now)
{
    Device *device = reports_sender(scheduler, frame, node);
    const Block *block =
        device ? reported_block(device->points, device->config->profile->point_count, frame) : NULL;
    if (!block) {
        scheduler->stats.stray_frames++;
        if (!device)
            reports_note_stranger(scheduler, frame, node);
        return false;
    }
    if (frame->overheard)
        note_overheard(scheduler, device, now);
    else
        queue_acknowledgement(scheduler, device, frame);
    wake_jobs(scheduler, device);
    bool stale = !frame->overheard && may_be_stale(device, frame, now);
    device_heard(device, now);
    poll_revive(device, frame->overheard, now);
    reports_settle(device, true);
    if (stale)
        device->last_report.held = memcpy(xcalloc(1, sizeof *frame), frame, sizeof *frame);
    else
        apply(device, frame);
    if (frame->retry && !frame->overheard && !device->poll.in_round)
        poll_soon(device, now);
    return true;
}
