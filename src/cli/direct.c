#include "cli/direct.h"

#include <string.h>

#include "daemon/commands.h"
#include "daemon/publisher.h"
#include "store/directory.h"

typedef struct {
    uv_loop_t loop;
    Outbox *outbox;
    Publisher publisher;
    Buffer *reply;
} Direct;

static void on_reply(void *context, const char *reply, const Error *outcome)
{
    (void)outcome;
    Direct *direct = context;
    buffer_add(direct->reply, reply);
    uv_stop(&direct->loop); // after a timer's callback it would go on to wait for I/O
}

static void on_committed(void *context)
{
    Direct *direct = context;
    publisher_committed(&direct->publisher, outbox_status(direct->outbox).batches_done);
}

// The store gives totals their meaning. It stays open only if it is to be changed.
static bool open_store(Direct *direct, const Config *config, bool sets_counter, Table *memos,
                       Error *error)
{
    Config located = *config;
    if (!config->state_dir_given && strcmp(config->path, DEFAULT_CONFIG_PATH) == 0 &&
        directory_has_store(SERVICE_STATE_DIR))
        located.state_dir = SERVICE_STATE_DIR;
    if (!directory_has_store(located.state_dir))
        return true;
    direct->outbox = outbox_open(&located, memos, error);
    if (direct->outbox && !sets_counter) {
        outbox_free(direct->outbox);
        direct->outbox = NULL;
    }
    return direct->outbox || !sets_counter;
}

static bool has_counter(const Profile *profile)
{
    for (size_t i = 0; i < profile->point_count; i++)
        if (profile->points[i].flags & POINT_COUNTER)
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

static bool execute(Direct *direct, const DeviceConfig *device, const char *command, bool trace,
                    Error *error)
{
    BusConfig config = quiet_bus(device);
    Commands commands = {0};
    Bus *bus = bus_open(&direct->loop, &config, &unit_observer, trace);
    Unit *units = units_open(&direct->publisher, bus);
    bus->quiet = true;
    Order order = {&units[device - device->bus->devices],
                   NULL,
                   command,
                   strlen(command),
                   clock_now(),
                   NEVER,
                   true};
    commands_run(&commands, &order, (ReplyTo){on_reply, direct});
    // A gateway that dials in may take its time; any other link fails now or never.
    while (!direct->reply->length && (!bus->faulty || config.link.kind == LINK_LISTEN))
        uv_run(&direct->loop, UV_RUN_ONCE);
    bool answered = direct->reply->length > 0 && (!bus->faulty || bus->scheduler.stats.requests);
    error_set(error, ERROR_FAILED, "%s", bus->scheduler.stats.last_error);
    units_close_bus(&direct->publisher, bus, units, "the link is down");
    for (size_t i = 0; i < config.device_count; i++)
        unit_release(&units[i]);
    commands_release(&commands);
    free(units);
    free((DeviceConfig *)config.devices);
    return answered;
}

bool direct_command(const Config *config, const DeviceConfig *device, const char *command,
                    bool sets_counter, bool trace, Buffer *reply, Error *error)
{
    Direct direct = {.reply = reply};
    Table memos = {0};
    if (has_counter(device->profile) && !open_store(&direct, config, sets_counter, &memos, error))
        return false;
    uv_loop_init(&direct.loop);
    Doorbell *doorbell = doorbell_open(&direct.loop, on_committed, &direct);
    if (direct.outbox)
        outbox_start(direct.outbox, doorbell_ring, doorbell);
    publisher_init(&direct.publisher, &direct.loop, direct.outbox, config->mqtt.prefix, memos);
    bool answered = execute(&direct, device, command, trace, error);
    publisher_release(&direct.publisher);
    if (direct.outbox)
        outbox_free(direct.outbox);
    doorbell_close(doorbell);
    loop_finish(&direct.loop);
    return answered;
}
