#include "floor.h"

#include <string.h>

#include "fuzz.h"

static const char yaml[] =
    "buses: [{serial: p, echo: true, devices: ["
    "{name: a, model: sp-jd02a, address: 1, access: admin},"
    "{name: b, model: sp-wg200a, address: 1, access: admin, points: {barcode: {}}},"
    "{name: c, model: sp-jd01c, address: 1, protocol: modbus-rtu},"
    "{name: d, model: sp-jd01c, address: 2, access: admin},"
    "{name: e, model: sz07, address: 12345678, access: admin},"
    "{name: f, model: sz06, address: 12345679, protocol: sz06-ascii, access: admin},"
    "{name: g, model: sp-jd02a, address: 1, via: e},"
    "{name: h, model: sp-usb300a, address: 3, via: f},"
    "{name: j, model: modbus, address: 3, protocol: modbus-ascii, max_registers: 1,"
    "  points: {s: {holding: 0, type: string, length: 2}}},"
    "{name: i, model: modbus, address: 2, points: {"
    "  u: {holding: 0, type: uint64, scale: 0.1, writable: true, counter: true},"
    "  f: {holding: 4, type: float32, offset: 1, writable: true}, b: {holding: 6, bit: 3, "
    "writable: true},"
    "  s: {holding: 7, type: string, length: 3, writable: true}, n: {holding: 10, type: bcd16, "
    "writable: true},"
    "  g: {holding: 11, type: string, length: 4, chars: 1, encoding: gbk, writable: true},"
    "  m: {holding: 15, bits: 4-11, sign: magnitude, invalid: [0x80], writable: true, poll: 3s},"
    "  e: {holding: 30, type: int16, poll: never},"
    "  w: {holding: 16, type: uint48, scale_from: e, counter: true, writable: true, max: 9},"
    "  c: {coil: 0, writable: true}}}]}]";

static void on_send(void *context, const uint8_t *bytes, size_t size, Micros expires)
{
    assert(expires > 0 && !context && bytes && size > 0 && size <= FRAME_MAX);
}

static void on_line(void *context)
{
    (void)context;
}

static void on_device(Device *device)
{
    (void)device;
}

static void on_lost(Device *device, const char *reason)
{
    assert(device && *reason);
}

static void on_reading(Device *device, size_t point, const Reading *reading)
{
    char scratch[NUMBER_TEXT_SIZE];
    assert(point < device->config->profile->point_count &&
           strlen(value_format(&reading->value, scratch)) < sizeof reading->text);
}

static bool on_doubts(Device *device, size_t point, uint64_t count)
{
    (void)device, (void)point;
    return count % 2;
}

static bool on_counter(Device *device, size_t point, CounterSetting step, uint64_t count)
{
    return step == COUNTER_WILL_BE_SET && on_doubts(device, point, count);
}

static bool on_unsettled(Device *device)
{
    return device->heard_at / SECOND % 2;
}

void floor_open(Scheduler *scheduler)
{
    static const Observer observer = {on_device, on_lost,   on_reading, on_device,
                                      on_device, on_doubts, on_counter, on_unsettled};
    static Config *config;
    Error error;
    config = config ? config : config_parse("floor.yaml", yaml, strlen(yaml), &error);
    assert(config);
    scheduler_init(scheduler, config->buses, (Line){NULL, on_send, on_line, false}, &observer,
                   SECOND);
    scheduler->stranger_count = MAX_STRANGERS; // keeps the log quiet
    scheduler_link_up(scheduler, "", SECOND);
}
