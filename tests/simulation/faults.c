// What can go wrong on the floor. Each returns false if it does not suit the device or the moment.
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "simulation.h"

// Far enough from 0, and from each other, for two counts not to be mistaken.
enum { LARGE_COUNT = 20000 };

static Micros trouble(FieldDevice *device, Micros longest)
{
    Micros until = sim.now + some_time(MILLISECOND, chance(3) ? MIN(3 * SECOND, longest) : longest);
    device->troubled_until = MAX(device->troubled_until, until + RECOVERY);
    return until;
}

static bool die(FieldDevice *device)
{
    device->dead_until = trouble(device, 40 * SECOND);
    return true;
}

static bool answer_late(FieldDevice *device)
{
    device->late_until = trouble(device, 10 * SECOND);
    device->lateness = some_time(0, device->wire->timeout * 18 / 10);
    if (device->wire->closes_after_reply) // a late reply then takes the next request with it
        device->wire->troubled_until = MAX(device->wire->troubled_until, device->late_until);
    return true;
}

static bool be_busy(FieldDevice *device)
{
    device->busy_until = sim.now + some_time(0, 2 * SECOND);
    return device->kind == PLC_RTU || device->kind == PLC_TCP;
}

static bool apply_slowly(FieldDevice *device)
{
    if (!has_counter(device))
        return false;
    device->slow_until = sim.now + MINUTE;
    device->apply_time = some_time(0, 2 * SECOND);
    return true;
}

static bool damage_frames(FieldDevice *device)
{
    device->damaged_frames = 1 + chance(3);
    return true;
}

// One thing at a time happens to a counter: the last must have shown in the stored total.
static bool counter_is_ready(FieldDevice *device, bool large)
{
    Micros calm_from =
        MAX(MAX(device->booting_until, device->slipping_until), device->resting_until);
    if (!has_counter(device) || device->setting_count || device->glitches ||
        sim.now < calm_from + 3 * SECOND || device->seen.total + 3 < device->pulses ||
        device->count - device->seen.count > 3)
        return false;
    // Near the top of its range a fall is a wrap.
    return device->count < 1U << 30 && (!large || device->count >= LARGE_COUNT);
}

static bool far_apart(uint32_t a, uint32_t b)
{
    return MAX(a, b) - MIN(a, b) > MAX(MAX(a, b) / 4, LARGE_COUNT);
}

static void jump(FieldDevice *device, uint32_t count)
{
    memmove(device->left + 1, device->left, sizeof device->left - sizeof count);
    device->left[0] = device->count;
    device->count = count;
}

// A jump back to where a counter once was is taken as proof that it never left.
static bool was_near(const FieldDevice *device, uint32_t count)
{
    for (size_t i = 0; i < COUNT_OF(device->left); i++)
        if (MAX(count, device->left[i]) - MIN(count, device->left[i]) < device->left[i] / 8)
            return true;
    return false;
}

static bool boot(FieldDevice *device)
{
    if (!counter_is_ready(device, true))
        return false;
    device->booting_until = sim.now + some_time(0, chance(2) ? 2 * SECOND : MINUTE);
    device->dead_until = chance(2) ? trouble(device, 5 * SECOND) : device->dead_until;
    return true;
}

static bool glitch(FieldDevice *device)
{
    uint32_t wrong = chance(2) ? chance(device->count | 1) : chance(UINT32_MAX);
    if (!counter_is_ready(device, true) || !far_apart(wrong, device->count))
        return false;
    device->glitch = wrong;
    device->glitches = 1;
    return true;
}

static bool slip_back(FieldDevice *device)
{
    if (device->kind == COUNTER_BOX || !counter_is_ready(device, true))
        return false;
    device->slip = 1 + chance(100);
    device->slipping_until = sim.now + some_time(0, 10 * SECOND);
    return true;
}

// Parts that no stored reading shows are lost with the count.
static bool reset(FieldDevice *device)
{
    if (!counter_is_ready(device, true) || device->seen.count != device->count)
        return false;
    for (size_t i = 0; i < COUNT_OF(device->left); i++)
        if (device->left[i] > 10 && device->left[i] < 300) // it would soon be there again
            return false;
    jump(device, 0);
    return true;
}

static bool leap(FieldDevice *device)
{
    uint32_t parts = 1 + chance(chance(2) ? 3000 : 3000000);
    if (!counter_is_ready(device, false) || was_near(device, device->count + parts) ||
        device->count < 10)
        return false;
    jump(device, device->count + parts);
    device->pulses += parts;
    return true;
}

static bool change_alarm(FieldDevice *device)
{
    if (!has_alarm(device) || device->seen.alarm_changes != device->alarm_changes)
        return false;
    device->alarm = !device->alarm;
    device->alarm_changes++;
    device->blur += 2 * SECOND;
    device->report_at = device->kind == MONITOR && chance(2) ? sim.now : NEVER;
    device->report_retry = 0;
    return true;
}

static void send_command(FieldDevice *device, bool sets_count, uint32_t high_bits)
{
    static const Micros timeouts[] = {100 * MILLISECOND, SECOND, 5 * SECOND, 20 * SECOND};
    Command *command = &sim.commands[sim.command_count];
    Micros timeout = timeouts[chance(COUNT_OF(timeouts))];
    Micros held_up = chance(8) ? 0 : some_time(0, MIN(sim.now, 3 * SECOND));
    char payload[120];
    *command =
        (Command){device, sets_count, high_bits * MAX_COMMANDS + (uint32_t)sim.command_count++,
                  sim.now - held_up + timeout};
    int size = snprintf(payload, sizeof payload, "{\"set\":{\"%s\":%u},\"timeout\":%g}",
                        sets_count ? "count1" : setting_name(device), command->value,
                        clock_seconds(timeout));
    note("%s/cmd %s", device->name, payload);
    if (sets_count)
        device->setting_count = command;
    Order order = {table_get(&sim.plant->device_by_name, device->name), .payload = payload,
                   .size = (size_t)size, .arrived = sim.now - held_up, .expiry = NEVER};
    commands_run(&sim.plant->commands, &order, (ReplyTo){audit_reply, command}, moment());
}

static bool write_settings(FieldDevice *device)
{
    unsigned count = chance(8) ? 1 : 1 + chance(30);
    if (!sim.plant || !setting_name(device) || sim.command_count + count > MAX_COMMANDS)
        return false;
    while (count--)
        send_command(device, false, 3 + chance(12));
    return true;
}

static bool set_counter(FieldDevice *device)
{
    uint32_t high_bits = chance(2) ? 0 : chance(1000);
    if (!sim.plant || !counter_is_ready(device, false) || sim.command_count == MAX_COMMANDS ||
        !far_apart(high_bits * MAX_COMMANDS, device->count))
        return false;
    send_command(device, true, high_bits);
    return true;
}

static bool other_master(FieldDevice *device)
{
    if (device->kind != PLC_RTU)
        return false;
    // It has drowned our request, if there is one.
    device->dead_until = MAX(device->dead_until, sim.now + SECOND);
    trouble(device, SECOND);
    wire_carry(device->wire, other_masters_exchange(device),
               MAX(device->free_at, sim.now) + some_time(1, SECOND));
    return true;
}

static bool junk(FieldDevice *device)
{
    if (device->wire->closes_after_reply)
        return false;
    Packet noise = {.size = 1 + chance(20)};
    for (size_t i = 0; i < noise.size; i++)
        noise.bytes[i] = (uint8_t)chance(256);
    wire_carry(device->wire, noise, sim.now);
    return true;
}

static bool break_link(FieldDevice *device)
{
    Wire *wire = device->wire;
    Micros duration = wire->serial || chance(2) ? some_time(MILLISECOND, 5 * SECOND) : 0;
    wire->troubled_until = MAX(wire->troubled_until, sim.now + duration);
    wire_break(wire, duration);
    return true;
}

static bool drop_packets(FieldDevice *device)
{
    Wire *wire = device->wire;
    if (!wire->modbus_tcp || sim.now < wire->stalled_until)
        return false;
    wire->stalled_until = sim.now + some_time(0, 4 * SECOND);
    wire->troubled_until = MAX(wire->troubled_until, wire->stalled_until + RECOVERY);
    return true;
}

static bool reload(FieldDevice *device)
{
    device->wire->tag++;
    computer_reload();
    return true;
}

static bool crash(FieldDevice *device)
{
    (void)device;
    bool running = sim.plant != NULL;
    if (sim.unsafe)
        return false;
    computer_crash(some_time(MILLISECOND, chance(2) ? 20 * MILLISECOND : 5 * SECOND));
    return running;
}

static struct {
    const char *name;
    bool (*inject)(FieldDevice *device);
    unsigned weight;
    uint64_t count;
} faults[] = {
    {"dead device", die, 3},
    {"late replies", answer_late, 3},
    {"busy device", be_busy, 4},
    {"slow to apply", apply_slowly, 2},
    {"damaged frames", damage_frames, 2},
    {"boot", boot, 4},
    {"wrong reading", glitch, 8},
    {"slip", slip_back, 4},
    {"reset", reset, 6},
    {"large rise", leap, 12},
    {"alarm change", change_alarm, 6},
    {"commands", write_settings, 8},
    {"counter set", set_counter, 8},
    {"flicker", flicker, 12},
    {"lost output", lose_output, 4},
    {"replaced device", replace_device, 2},
    {"row command", command_row, 1},
    {"other master", other_master, 6},
    {"junk", junk, 1},
    {"broken link", break_link, 1},
    {"dropped packets", drop_packets, 2},
    {"reload", reload, 2},
    {"power cut", crash, 1},
    {"full disk", fill_disk, 1},
    {"broker away", stop_broker, 1},
    {"all denied", deny_everything, 1},
    {"rate limit", limit_rate, 2},
    {"barred topic", bar_topic, 3},
    {"lost answers", lose_answers, 1},
};

void inject_fault(void)
{
    for (;;) {
        size_t kind = chance(COUNT_OF(faults));
        FieldDevice *device = &sim.devices[chance(DEVICES)];
        if (chance(12) < faults[kind].weight && faults[kind].inject(device)) {
            note("FAULT %s: %s", device->name, faults[kind].name);
            faults[kind].count++;
            return;
        }
    }
}

void print_fault_counts(void)
{
    for (size_t i = 0; i < COUNT_OF(faults); i++)
        printf("  %-20s%" PRIu64 "\n", faults[i].name, faults[i].count);
}
