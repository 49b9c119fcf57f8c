#include "daemon/wiring.h"

#include "link/link.h"

typedef struct {
    LiveBus *bus;
    Link *link;
    Timer *timer;
} Cable;

static void on_timer(void *context)
{
    live_bus_run(((Cable *)context)->bus, clock_moment());
}

static void on_up(void *context, const char *caveat)
{
    live_bus_link_up(((Cable *)context)->bus, caveat, clock_moment());
}

static void on_down(void *context, const char *reason, bool lasting)
{
    live_bus_link_down(((Cable *)context)->bus, reason, lasting, clock_moment());
}

static void on_bytes(void *context, const uint8_t *bytes, size_t size)
{
    Cable *cable = context;
    if (live_bus_receive(cable->bus, bytes, size, clock_moment()))
        link_proved(cable->link);
}

static void send_bytes(void *context, const uint8_t *bytes, size_t size, Micros expires)
{
    link_send(((Cable *)context)->link, bytes, size, expires);
}

static void fell_silent(void *context)
{
    link_renew(((Cable *)context)->link);
}

static Line open_line(void *context, LiveBus *bus, const LinkConfig *link)
{
    const Wiring *wiring = context;
    Cable *cable = xcalloc(1, sizeof *cable);
    cable->bus = bus;
    cable->timer = timer_open(wiring->loop, link->kind == LINK_SERIAL, on_timer, cable);
    cable->link = link_open(wiring->loop, link, (LinkEvents){cable, on_up, on_down, on_bytes});
    return (Line){cable, send_bytes, fell_silent, wiring->trace};
}

static void wake_bus(void *line, Micros at)
{
    timer_set(((Cable *)line)->timer, at);
}

static void close_line(void *line)
{
    Cable *cable = line;
    link_close(cable->link);
    timer_close(cable->timer);
    free(cable);
}

static void wake_plant(void *context, Micros at)
{
    timer_set(((Wiring *)context)->flush, at);
}

static void on_flush(void *context)
{
    plant_flush(((Wiring *)context)->plant, clock_moment());
}

static uint64_t store(void *context, MessageList *batch, bool urgent)
{
    const Wiring *wiring = context;
    if (wiring->outbox)
        return outbox_submit(wiring->outbox, batch, urgent);
    list_free(batch);
    return 0;
}

static void on_outbox_changed(void *context)
{
    Wiring *wiring = context;
    OutboxStatus status = outbox_status(wiring->outbox);
    Table memos;
    if (!wiring->plant->buses) // it has stopped
        return;
    if (outbox_take_memos(wiring->outbox, &memos))
        plant_recall(wiring->plant, memos, clock_moment());
    plant_stored(wiring->plant, status.batches_done, clock_moment());
    if (status.generation != wiring->store_generation)
        plant_save_all(wiring->plant, clock_moment());
    wiring->store_generation = status.generation;
}

void wiring_start(Wiring *wiring, const char *prefix, Table memos)
{
    World world = {wiring, open_line, wake_bus, close_line, wake_plant, store, wiring->quiet};
    world.forgetful = wiring->outbox && !outbox_take_memos(wiring->outbox, &memos);
    wiring->flush = timer_open(wiring->loop, false, on_flush, wiring);
    wiring->outbox_bell = doorbell_open(wiring->loop, on_outbox_changed, wiring);
    plant_init(wiring->plant, world, prefix, memos,
               wiring->outbox ? outbox_last_id(wiring->outbox) : 0);
    if (wiring->outbox)
        outbox_start(wiring->outbox, doorbell_ring, wiring->outbox_bell);
}

void wiring_release(Wiring *wiring)
{
    timer_close(wiring->flush);
    doorbell_close(wiring->outbox_bell);
}
