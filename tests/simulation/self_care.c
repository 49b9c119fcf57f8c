// Delayed alarms, rules, held settings and commands for a selection: their faults, and their truth.
#include <stdio.h>
#include <string.h>

#include "simulation.h"

// Once nothing is wrong any more: a delay and a few polls, or a write's back-off.
#define STRAP_PATIENCE (15 * SECOND)
#define TOWER_PATIENCE (40 * SECOND)
enum { MOST_TICKS = 40000, BLINK = 2 };

static Micros running_time[MOST_TICKS]; // of the daemon, up to each tick

bool flicker(FieldDevice *device)
{
    if (device->kind != MONITOR)
        return false;
    device->loose = !device->loose;
    device->loose_changes++;
    device->strap_right_at = sim.now;
    return true;
}

bool lose_output(FieldDevice *device)
{
    device->tower = 0;
    device->tower_lost_at = sim.now;
    device->tower_right_at = sim.now;
    return device->kind == COUNTER_BOX;
}

// More often than this, and the daemon would rightly give up.
bool replace_device(FieldDevice *device)
{
    if (device->kind != COUNTER_BOX || device->replacements == 3)
        return false;
    device->replacements++;
    device->limit = 35;
    return true;
}

void take_held_write(FieldDevice *device, bool of_tower, unsigned value)
{
    note("%s is written %u", device->name, value);
    REQUIRE(of_tower || value == HELD_LIMIT, "%s got a setting that the file does not have",
            device->name);
    REQUIRE(value != (of_tower ? device->tower : device->limit) || !is_calm(device) ||
                sim.now < device->tower_lost_at + 3 * SECOND,
            "%s was written what it had already", device->name);
    device->held_written_at = sim.now;
    if (of_tower)
        device->tower = (uint8_t)value;
    else if (device->kind == COUNTER_BOX)
        device->limit = (uint16_t)value;
    else
        REQUIRE(++device->limit_writes <= 8, "the flash of %s is worn out", device->name);
}

static void audit_row_reply(void *context, const char *reply, const Error *outcome)
{
    Command *first = context;
    cJSON *root = json_parse(reply, strlen(reply), &(Error){0});
    const cJSON *result = cJSON_GetArrayItem(json_member(root, "results"), 0);
    bool all_ok = true;
    for (Command *command = first; command->value == first->value;
         command++, result = result->next) {
        REQUIRE(result && strcmp(result->string, command->device->name) == 0,
                "a result is missing");
        const cJSON *error = json_member(result, "error");
        Error own = {error ? ERROR_FAILED : ERROR_NONE};
        while (error && strcmp(error_name(own.code), json_member_text(error, "code")) != 0)
            own.code++;
        audit_reply(command, json_member_text(error, "message"), &own);
        all_ok &= !error;
    }
    REQUIRE(!result && all_ok == !outcome->code, "a reply's results and its \"ok\" disagree");
    cJSON_Delete(root);
}

bool command_row(FieldDevice *device)
{
    (void)device;
    Command *first = &sim.commands[sim.command_count];
    uint32_t value = 3 * MAX_COMMANDS + (uint32_t)sim.command_count;
    Micros timeout = chance(2) ? 300 * MILLISECOND : 10 * SECOND;
    char payload[120];
    if (!sim.plant || sim.command_count + DEVICES >= MAX_COMMANDS)
        return false;
    for (FieldDevice *each = sim.devices; each < sim.devices + DEVICES; each++)
        if (each->kind == PLC_RTU || each->kind == PLC_TCP)
            sim.commands[sim.command_count++] = (Command){each, false, value, sim.now + timeout};
    int size = snprintf(payload, sizeof payload,
                        "{\"devices\":\"model=modbus\",\"set\":{\"speed\":%u},\"timeout\":%g}",
                        value, clock_seconds(timeout));
    note("cmd %s", payload);
    commands_run(
        &sim.plant->commands,
        &(Order){.payload = payload, .size = (size_t)size, .arrived = sim.now, .expiry = NEVER},
        (ReplyTo){audit_row_reply, first}, moment());
    return true;
}

void audit_delayed_event(FieldDevice *device, const cJSON *event)
{
    bool alarm = strcmp(json_member_text(event, "type"), "alarm") == 0;
    Micros began = 0;
    clock_parse(json_member_text(event, "ts"), &began);
    began -= moment().wall - sim.now;
    REQUIRE(alarm != device->seen.loose && ++device->seen.loose_changes <= device->loose_changes,
            "%s has a false or doubled delayed event", device->name);
    REQUIRE(running_time[sim.now / TICK - 1] - running_time[began / TICK] + 8 * TICK >=
                (alarm ? ALARM_DELAY : CLEAR_DELAY),
            "a delay of %s was not seen to its end", device->name);
    device->seen.loose = alarm;
}

// As the rules in floor.c have it. Returns -1 while the daemon may not know.
static int wanted_tower(const FieldDevice *box)
{
    const FieldDevice *a = &sim.devices[0], *b = &sim.devices[7], *plc = &sim.devices[15];
    if (box->address != 4)
        return !is_calm(plc) ? -1 : plc->alarm;
    if (a->seen.alarm || a->seen.loose || b->seen.alarm || b->seen.loose)
        return BLINK; // also if they are dead
    return is_calm(a) && is_calm(b) ? 0 : -1;
}

void audit_self_care(void)
{
    size_t tick = (size_t)(sim.now / TICK);
    REQUIRE(tick < MOST_TICKS, "the episode is too long");
    running_time[tick] = running_time[tick - 1] + (sim.plant ? TICK : 0);
    for (FieldDevice *device = sim.devices; device < sim.devices + DEVICES; device++) {
        int wanted = device->kind == COUNTER_BOX ? wanted_tower(device) : -1;
        // While the disk is full, we do not learn of events.
        bool calm = is_calm(device) && sim.now > sim.disk_full_until;
        if (!calm || device->seen.loose == device->loose)
            device->strap_right_at = sim.now;
        if (!calm || wanted < 0 || wanted == device->tower)
            device->tower_right_at = sim.now;
        if (sim.now - device->wire->opened_at <= TICK)
            device->limit_writes = 0;
        REQUIRE(sim.now - device->strap_right_at < STRAP_PATIENCE, "%s lost a delayed event",
                device->name);
        REQUIRE(sim.now - device->tower_right_at < TOWER_PATIENCE, "the tower of %s is wrong",
                device->name);
    }
}

void audit_self_care_at_end(void)
{
    for (const FieldDevice *device = sim.devices; device < sim.devices + DEVICES; device++) {
        REQUIRE(device->kind != COUNTER_BOX || device->limit == HELD_LIMIT,
                "%s has lost its setting", device->name);
        REQUIRE(device->kind != COUNTER_BOX || sim.now - device->held_written_at > MINUTE,
                "%s is still being written", device->name);
    }
}
