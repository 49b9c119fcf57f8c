// `get` and `set` with no daemon.
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "cli/call.h"
#include "daemon/wiring.h"
#include "store/directory.h"

typedef struct {
    uv_loop_t loop;
    Outbox *outbox;
    Plant plant;
    Call *call;
    Buffer *reply;
} Direct;

static void on_reply(void *context, const char *reply, const Error *outcome)
{
    (void)outcome;
    Direct *direct = context;
    buffer_add(direct->reply, reply);
    uv_stop(&direct->loop); // after a timer's callback it would go on to wait for I/O
}

static void on_progress(void *direct)
{
    call_show_progress(((Direct *)direct)->call);
}

// The store gives totals their meaning. It stays open only if it is to be changed.
static bool open_store(Direct *direct, const Config *config, bool sets_counter, Table *memos,
                       Error *error)
{
    bool is_the_services = strcmp(config->state_dir, SERVICE_STATE_DIR) == 0;
    if (sets_counter && is_the_services && access(config->state_dir, W_OK) != 0 && errno == EACCES)
        return FAIL(error, "the totals are kept in %s, which is closed to this user; use sudo",
                    config->state_dir);
    if (!directory_has_store(config->state_dir))
        return true;
    if (sets_counter)
        direct->outbox = outbox_open(config->state_dir, config, true, error);
    else
        outbox_peek(config->state_dir, memos);
    return direct->outbox || !sets_counter;
}

static bool has_counter(const Call *call)
{
    for (size_t device = 0; device < call->device_count; device++)
        for (size_t i = 0; i < call->devices[device]->profile->point_count; i++)
            if (call->devices[device]->profile->points[i].flags & POINT_COUNTER)
                return true;
    return false;
}

// The other devices stay, so that their reports are known for what they are.
static BusConfig quiet_bus(const DeviceConfig *device)
{
    BusConfig bus = *device->bus;
    DeviceConfig *devices = xcalloc(bus.device_count, sizeof *devices);
    for (size_t i = 0; i < bus.device_count; i++) {
        devices[i] = bus.devices[i];
        devices[i].poll = devices[i].offline_after = NEVER;
    }
    bus.devices = devices;
    return bus;
}

// A gateway that dials in may take its time; any other link fails now or never.
static void give_up_failed_links(Direct *direct, Error *error)
{
    for (size_t i = 0; i < direct->plant.bus_count; i++) {
        LiveBus *bus = direct->plant.buses[i];
        const Scheduler *scheduler = &bus->scheduler;
        if (bus->faulty && !scheduler->stats.requests && !direct->call->to_selection)
            error_set(error, ERROR_FAILED, "%s", scheduler->stats.last_error);
        if (bus->faulty && scheduler->config->link.kind != LINK_LISTEN)
            live_bus_stop(bus, scheduler->stats.last_error);
    }
}

static bool execute(Direct *direct, Error *error)
{
    const Call *call = direct->call;
    BusConfig *buses = xcalloc(call->device_count, sizeof *buses);
    size_t count = 0;
    for (size_t i = 0; i < call->device_count; i++)
        if (!i || call->devices[i]->bus != call->devices[i - 1]->bus)
            buses[count++] = quiet_bus(call->devices[i]);
    plant_open_some(&direct->plant, call->config, buses, count, clock_moment());
    Order order = {.device = call->to_selection
                                 ? NULL
                                 : table_get(&direct->plant.device_by_name, call->devices[0]->name),
                   .payload = call->command.data,
                   .size = call->command.length,
                   .arrived = clock_now(),
                   .expiry = NEVER,
                   .with_units = true};
    *error = (Error){0};
    commands_run(&direct->plant.commands, &order, (ReplyTo){on_reply, direct, on_progress},
                 clock_moment());
    while (!direct->reply->length) {
        uv_run(&direct->loop, UV_RUN_ONCE);
        *error = (Error){0};
        give_up_failed_links(direct, error);
    }
    plant_stop(&direct->plant, "the command is over", clock_moment());
    for (size_t i = 0; i < count; i++)
        free((DeviceConfig *)buses[i].devices);
    free(buses);
    return !error->code;
}

bool direct_command(Call *call, Buffer *reply, Error *error)
{
    Direct direct = {.call = call, .reply = reply};
    Table memos = {0};
    if (has_counter(call) && !open_store(&direct, call->config, call->sets_counter, &memos, error))
        return false;
    raise_descriptor_limit();
    uv_loop_init(&direct.loop);
    Wiring wiring = {&direct.loop, direct.outbox, call->arguments->options[OPTION_TRACE] != NULL,
                     .quiet = true, .plant = &direct.plant};
    wiring_start(&wiring, call->config->mqtt.prefix, memos);
    bool answered = execute(&direct, error);
    plant_release(&direct.plant);
    if (direct.outbox)
        outbox_free(direct.outbox);
    wiring_release(&wiring);
    loop_finish(&direct.loop);
    return answered;
}
