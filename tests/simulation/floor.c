// The devices, what they do by themselves, and the configuration that describes them.
#include <stdio.h>

#include "simulation.h"

#define RESEND_DELAY (500 * MILLISECOND)
enum { REPORT_COPIES = 3 };

bool has_counter(const FieldDevice *device)
{
    return device->kind == COUNTER_BOX || device->kind == PLC_RTU || device->kind == PLC_TCP;
}

bool has_alarm(const FieldDevice *device)
{
    return device->kind != COUNTER_BOX;
}

const char *setting_name(const FieldDevice *device)
{
    static const char *const names[] = {[COUNTER_BOX] = "count1_step",
                                        [PLC_RTU] = "speed",
                                        [PLC_TCP] = "speed",
                                        [NODE_HEX] = "report_interval",
                                        [NODE_ASCII] = "report_interval"};
    return names[device->kind];
}

void floor_build(void)
{
    static const struct {
        size_t wire;
        Kind kind;
    } plan[DEVICES] = {{0, MONITOR},     {0, MONITOR}, {0, MONITOR},    {0, COUNTER_BOX},
                       {0, PLC_RTU},     {0, PLC_RTU}, {0, NODE_HEX},   {1, MONITOR},
                       {1, MONITOR},     {1, MONITOR}, {1, MONITOR},    {1, MONITOR},
                       {1, COUNTER_BOX}, {1, PLC_RTU}, {1, NODE_ASCII}, {2, PLC_TCP},
                       {2, PLC_TCP},     {2, PLC_TCP}};
    for (size_t i = 0; i < WIRES; i++) {
        Wire *wire = &sim.wires[i];
        wire->serial = i == 0;
        wire->modbus_tcp = i == 2;
        wire->closes_after_reply = wire->modbus_tcp && chance(2);
        wire->timeout_given = chance(4) == 0;
        wire->timeout = wire->timeout_given || wire->serial ? 300 * MILLISECOND : SECOND;
        wire->wake_at = wire->opens_at = wire->closes_at = NEVER;
    }
    for (size_t i = 0; i < DEVICES; i++) {
        FieldDevice *device = &sim.devices[i];
        *device = (FieldDevice){.kind = plan[i].kind,
                                .wire = &sim.wires[plan[i].wire],
                                .address = (uint8_t)(i + 1),
                                .count = chance(3) ? 20000 + chance(1000000) : 0 - 1 - chance(500),
                                .report_at = NEVER};
        device->pulses = device->first_pulses = device->count;
        device->unusual = chance(3) == 0;
        snprintf(device->name, sizeof device->name, "d%u", device->address);
    }
}

static void describe_device(const FieldDevice *device, Buffer *yaml)
{
    // A PLC has two reads whose replies look alike.
    static const char plc[] =
        "points: {count1: {holding: 10, type: uint32, counter: true, writable: true},"
        "speed: {holding: 12, writable: true}, mark0: {holding: 13},"
        "limit: {holding: 250, writable: true, poll: never},"
        "fault: {holding: 200, alarm: {is: 1}}, mark1: {holding: 201}, mark2: {holding: 202},";
    static const char *const plc_ends[] = {"mark3: {holding: 203}}",
                                           "mark3: {holding: 203, scale: 10, scale_from: shift}, "
                                           "shift: {holding: 230, type: int16, poll: never},"
                                           "mark4: {holding: 240, bits: 0-14, poll: 7s}}"};
    static const char node[] = "points: {io1: {alarm: {is: true}}}";
    static const char *const forms[][2] = {
        [MONITOR] = {"sp-jd02a", "points: {strap2: {alarm: {delay: 3s, clear_delay: 2s}}}"},
        [COUNTER_BOX] = {"sp-wg200a", "settings: {count2_step: 10}"},
        [PLC_RTU] = {"modbus, protocol: modbus-rtu", plc},
        [PLC_TCP] = {"modbus, settings: {limit: 10}", plc},
        [NODE_HEX] = {"sz06", node},
        [NODE_ASCII] = {"sz06, protocol: sz06-ascii", node}};
    buffer_printf(yaml, device->kind >= NODE_HEX ? "{address: %08X" : "{address: %u",
                  device->address);
    buffer_printf(yaml, ", name: %s, tags: {t: %u}, model: %s, %s%s},", device->name,
                  device->wire->tag, forms[device->kind][0], forms[device->kind][1],
                  forms[device->kind][1] == plc ? plc_ends[device->unusual] : "");
}

Config *floor_config(void)
{
    static const char *const links[WIRES] = {"serial: /0", "tcp: 'gateway:1'", "tcp: 'plcs:2'"};
    Buffer yaml = {0};
    Error error;
    buffer_add(&yaml, "node: n\nstate_dir: /\nbuses: [");
    for (size_t wire = 0; wire < WIRES; wire++) {
        buffer_printf(&yaml, "{%s, %s devices: [", links[wire],
                      sim.wires[wire].timeout_given ? "timeout: 300ms," : "");
        for (size_t i = 0; i < DEVICES; i++)
            if (sim.devices[i].wire == &sim.wires[wire])
                describe_device(&sim.devices[i], &yaml);
        buffer_add(&yaml, "]},");
    }
    buffer_add(&yaml, "]\nrules: [{name: a, while: [{alarm: d1}, {alarm: d8}],"
                      "set: {device: d4, point: do1, to: blink}},"
                      "{name: b, while: {device: d16, point: fault, is: 1},"
                      "set: {device: d13, point: do1, to: true}}]");
    Config *config = config_parse("floor.yaml", yaml.data, yaml.length, &error);
    REQUIRE(config, "%s", error.message);
    buffer_free(&yaml);
    return config;
}

uint32_t shown_count(FieldDevice *device)
{
    if (device->glitches) {
        device->glitches--;
        return device->glitch;
    }
    if (sim.now < device->booting_until)
        return 0;
    return device->count - (sim.now < device->slipping_until ? device->slip : 0);
}

static void apply(FieldDevice *device)
{
    const Command *command = device->applying;
    if (command->sets_count)
        device->count = command->value;
    else
        device->setting = (uint16_t)command->value;
    note("%s applies %u", device->name, command->value);
    device->applying = NULL;
}

void take_write(FieldDevice *device, bool of_count, uint32_t value)
{
    Command *command = &sim.commands[value % MAX_COMMANDS];
    while (command->device != device && command[1].value == value) // one for a selection
        command++;
    REQUIRE(command->device == device && command->sets_count == of_count && command->value == value,
            "%s was sent %u, which no command asked for", device->name, value);
    audit_write(command);
    if (device->applying)
        apply(device);
    device->applying = command;
    device->apply_at = sim.now + device->apply_time;
    if (sim.now >= device->slow_until)
        apply(device);
}

static void send_report(FieldDevice *device)
{
    if (sim.now >= device->dead_until && chance(3)) { // or else this copy is lost
        device->answered_at = MAX(sim.now, device->free_at);
        wire_carry(device->wire, device_report(device), device->answered_at);
    }
    device->report_at = ++device->report_retry < REPORT_COPIES ? sim.now + RESEND_DELAY : NEVER;
}

static bool is_watchable(const FieldDevice *device)
{
    return sim.plant && sim.now >= MAX(device->dead_until, device->wire->cut_until);
}

bool is_calm(const FieldDevice *device)
{
    const Wire *wire = device->wire;
    return is_watchable(device) && sim.now > wire->opened_at + 3 * SECOND &&
           sim.now > MAX(device->troubled_until, wire->troubled_until + 2 * SECOND);
}

static void keep_time(FieldDevice *device)
{
    bool watchable = is_watchable(device);
    device->time_watchable[device->alarm] += watchable * TICK;
    device->time_calm[device->alarm] += is_calm(device) * TICK;
    device->blur += (watchable != device->was_watchable) * SECOND;
    device->was_watchable = watchable;
}

void floor_tick(bool producing)
{
    for (FieldDevice *device = sim.devices; device < sim.devices + DEVICES; device++) {
        const Command *set = device->setting_count;
        keep_time(device);
        if (device->applying && sim.now >= device->apply_at)
            apply(device);
        // Parts between the last read and the write are lost by design, so the machine waits.
        if (set && !device->applying && (set->writes || sim.now > set->deadline + SECOND)) {
            device->setting_count = NULL;
            device->resting_until = sim.now + (set->writes ? 0 : 3 * MINUTE);
        }
        if (producing && has_counter(device) && !device->setting_count && chance(8) == 0) {
            device->count++;
            device->pulses++;
        }
        if (sim.now >= device->report_at)
            send_report(device);
    }
}
