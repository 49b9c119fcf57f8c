// The links: frames take their time, connections break, and a network may hold packets back.
#include <string.h>

#include "simulation.h"

#define BYTE_TIME ((Micros)1042) // at 9600 baud, also behind the gateway
#define TURNAROUND (2 * MILLISECOND)

static Micros time_on_wire(const Wire *wire, const Packet *packet)
{
    return wire->modbus_tcp ? MILLISECOND : (Micros)packet->size * BYTE_TIME;
}

static void insert(Packets *queue, const Packet *packet)
{
    size_t at = queue->count++;
    REQUIRE(at < MAX_PACKETS, "too many frames are under way");
    for (; at > 0 && queue->packets[at - 1].at > packet->at; at--)
        queue->packets[at] = queue->packets[at - 1];
    queue->packets[at] = *packet;
}

static Micros first_at(const Packets *queue)
{
    return queue->count ? queue->packets[0].at : NEVER;
}

static Packet take_first(Packets *queue)
{
    Packet first = queue->packets[0];
    memmove(queue->packets, queue->packets + 1, --queue->count * sizeof first);
    return first;
}

static void note_frame(const Wire *wire, const char *direction, const Packet *packet)
{
    Buffer hex = {0};
    if (sim.verbose)
        buffer_add_hex(&hex, packet->bytes, packet->size);
    note("wire %d %s %s", (int)(wire - sim.wires), direction, buffer_text(&hex));
    buffer_free(&hex);
}

static void on_send(void *line, const uint8_t *bytes, size_t size, Micros expires)
{
    Wire *wire = line;
    Packet request = {.size = size, .expires = expires};
    REQUIRE(wire->up && size < sizeof request.bytes, "a frame was sent on a link that is down");
    memcpy(request.bytes, bytes, size);
    request.at = MAX(sim.now + time_on_wire(wire, &request), wire->stalled_until);
    note_frame(wire, "tx", &request);
    if (wire->closes_at != NEVER) // the server has stopped reading
        return;
    insert(&wire->requests, &request);
    if (wire->stalled_until > expires)
        wire->closes_at = expires;
}

static void on_silence(void *line)
{
    Wire *wire = line;
    if (!wire->serial)
        wire->closes_at = sim.now;
}

Line wire_open(void *context, LiveBus *bus, const LinkConfig *link)
{
    (void)context;
    Wire *wire = &sim.wires[link->kind == LINK_SERIAL ? 0 : link->endpoint.port];
    wire->bus = bus;
    wire->opened_at = sim.now;
    wire->opens_at = MAX(sim.now + MILLISECOND, wire->cut_until);
    return (Line){wire, on_send, on_silence};
}

void wire_wake(void *line, Micros at)
{
    ((Wire *)line)->wake_at = at;
}

// A serial line, also one behind a gateway, knows nothing of connections: its replies still come.
static void disconnect(Wire *wire)
{
    wire->up = false;
    wire->closes_at = NEVER;
    if (wire->modbus_tcp)
        wire->replies.count = 0;
    if (wire->modbus_tcp && sim.now < wire->stalled_until)
        wire->requests.count = 0;
}

void wire_close(void *line)
{
    Wire *wire = line;
    disconnect(wire);
    wire->bus = NULL;
    wire->wake_at = wire->opens_at = NEVER;
}

void wire_break(Wire *wire, Micros duration)
{
    bool was_up = wire->up;
    disconnect(wire);
    wire->cut_until = MAX(wire->cut_until, sim.now + duration);
    if (wire->bus)
        wire->opens_at = MAX(sim.now + MILLISECOND, wire->cut_until);
    if (wire->bus && (was_up || duration))
        live_bus_link_down(wire->bus, "the link broke", duration > 0, moment());
}

void wire_carry(Wire *wire, Packet reply, Micros at)
{
    reply.at = at;
    insert(&wire->replies, &reply);
}

static void deliver_request(Wire *wire, const Packet *request)
{
    for (FieldDevice *device = sim.devices; device < sim.devices + DEVICES; device++) {
        Packet reply = {0};
        if (device->wire != wire || !device_serve(device, request, &reply))
            continue;
        device->asked_at = sim.now;
        if (!reply.size)
            return;
        if (device->damaged_frames) {
            device->damaged_frames--;
            device->troubled_until = MAX(device->troubled_until, sim.now + RECOVERY);
            reply.bytes[wire->modbus_tcp ? 2 : 1] ^= 0x44;
        }
        // A device answers in the order in which it was asked.
        Micros delay = sim.now < device->late_until ? device->lateness : TURNAROUND;
        device->free_at =
            MAX(device->free_at + MILLISECOND, sim.now + delay + time_on_wire(wire, &reply));
        device->answered_at = device->free_at;
        wire_carry(wire, reply, device->free_at);
    }
}

static void deliver_reply(Wire *wire, const Packet *reply)
{
    size_t piece = chance(4) ? reply->size : 1 + chance(8);
    note_frame(wire, wire->up ? "rx" : "lost", reply);
    if (wire->up && wire->closes_after_reply && wire->closes_at == NEVER) {
        wire->closes_at = sim.now + some_time(0, 20 * MILLISECOND);
        wire->requests.count = 0;
    }
    for (size_t at = 0; wire->up && at < reply->size; at += piece)
        live_bus_receive(wire->bus, reply->bytes + at, MIN(piece, reply->size - at), moment());
}

Micros wire_run(Wire *wire)
{
    if (sim.now >= wire->closes_at)
        wire_break(wire, 0);
    if (sim.now >= wire->opens_at) {
        wire->opens_at = NEVER;
        wire->up = true;
        live_bus_link_up(wire->bus, "", moment());
    }
    while (first_at(&wire->requests) <= sim.now) {
        Packet request = take_first(&wire->requests);
        deliver_request(wire, &request);
    }
    while (first_at(&wire->replies) <= sim.now) {
        Packet reply = take_first(&wire->replies);
        deliver_reply(wire, &reply);
    }
    if (sim.now >= wire->wake_at)
        live_bus_run(wire->bus, moment());
    Micros frames = MIN(first_at(&wire->requests), first_at(&wire->replies));
    return MIN(MIN(frames, wire->wake_at), MIN(wire->opens_at, wire->closes_at));
}
