#include "cli/direct.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "daemon/wiring.h"
#include "store/directory.h"

typedef struct {
    uv_loop_t loop;
    Outbox *outbox;
    Plant plant;
    Buffer *reply;
} Direct;

static void on_reply(void *context, const char *reply, const Error *outcome)
{
    (void)outcome;
    Direct *direct = context;
    buffer_add(direct->reply, reply);
    uv_stop(&direct->loop); // after a timer's callback it would go on to wait for I/O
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

static bool execute(Direct *direct, Config *config, const DeviceConfig *device, const char *command,
                    Error *error)
{
    BusConfig settings = quiet_bus(device);
    LiveBus *bus = plant_open_alone(&direct->plant, config, &settings, clock_moment());
    Order order = {.device = &bus->devices[device - device->bus->devices],
                   .payload = command,
                   .size = strlen(command),
                   .arrived = clock_now(),
                   .expiry = NEVER,
                   .with_units = true};
    commands_run(&direct->plant.commands, &order, (ReplyTo){on_reply, direct}, clock_moment());
    // A gateway that dials in may take its time; any other link fails now or never.
    while (!direct->reply->length && (!bus->faulty || settings.link.kind == LINK_LISTEN))
        uv_run(&direct->loop, UV_RUN_ONCE);
    bool answered = direct->reply->length > 0 && (!bus->faulty || bus->scheduler.stats.requests);
    error_set(error, ERROR_FAILED, "%s", bus->scheduler.stats.last_error);
    plant_stop(&direct->plant, "the link is down", clock_moment());
    free((DeviceConfig *)settings.devices);
    return answered;
}

bool direct_command(Config *config, const DeviceConfig *device, const char *command,
                    bool sets_counter, bool trace, Buffer *reply, Error *error)
{
    Direct direct = {.reply = reply};
    Table memos = {0};
    if (has_counter(device->profile) && !open_store(&direct, config, sets_counter, &memos, error))
        return false;
    uv_loop_init(&direct.loop);
    Wiring wiring = {&direct.loop, direct.outbox, trace, .quiet = true, .plant = &direct.plant};
    wiring_start(&wiring, config->mqtt.prefix, memos);
    bool answered = execute(&direct, config, device, command, error);
    plant_release(&direct.plant);
    if (direct.outbox)
        outbox_free(direct.outbox);
    wiring_release(&wiring);
    loop_finish(&direct.loop);
    return answered;
}
