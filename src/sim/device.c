// What every simulated device can do: hold fields, fall silent, answer late or damaged, report.
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "sim/sim.h"

#define RESEND_DELAY (500 * MILLISECOND)
enum { REPORT_ATTEMPTS = 3 };

int64_t *sim_field(SimDevice *device, const char *format, ...)
{
    char name[64];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(name, sizeof name, format, arguments);
    va_end(arguments);
    int64_t *field = table_get(&device->fields, name);
    if (!field) {
        field = arena_alloc(&device->sim->arena, sizeof *field);
        table_put(&device->fields, name, field);
    }
    return field;
}

// Damage flips a bit that the receiver can notice: under the checksum, or else in the header.
static void finish_frame(SimDevice *device, Buffer *frame)
{
    if (device->damage > 0) {
        device->damage--;
        frame->data[device->protocol == &sim_sunpn || device->protocol == &sim_modbus_rtu
                        ? frame->length - 2
                    : device->protocol == &sim_modbus_ascii ? frame->length - 3
                                                            : 2] ^= 0x40;
    } else {
        device->replies++;
    }
}

static void send_report(void *context)
{
    SimDevice *device = context;
    Buffer frame = {0}, wrapped = {0};
    if (device->silent)
        return;
    device->reported_at = clock_now();
    device->protocol->report(device, device->report_attempt++, &frame);
    finish_frame(device, &frame);
    if (device->via)
        sim_sz06_wrap(device->via, &frame, &wrapped);
    sim_line_send(device->line, device->via ? &wrapped : &frame, 0);
    if (device->protocol == &sim_sunpn && !device->uploads &&
        device->report_attempt < REPORT_ATTEMPTS)
        timer_set(device->resend, clock_now() + RESEND_DELAY);
    buffer_free(&frame);
    buffer_free(&wrapped);
}

void sim_device_report(SimDevice *device)
{
    if (!device->resend)
        device->resend = timer_open(&device->sim->loop, false, send_report, device);
    device->report_attempt = 0;
    send_report(device);
}

SimDevice *sim_device_new(Sim *sim, const char *name, SimModel model, const SimProtocol *protocol,
                          SimLine *line, uint32_t address)
{
    SimDevice *device = arena_alloc(&sim->arena, sizeof *device);
    *device = (SimDevice){.sim = sim,
                          .name = arena_strdup(&sim->arena, name),
                          .model = model,
                          .protocol = protocol,
                          .line = line,
                          .address = address,
                          .refuse = -1,
                          .unreadable = -1,
                          .powered_at = clock_now()};
    const struct {
        const char *name;
        int64_t *field;
    } common[] = {{"address", &device->address},
                  {"silent", &device->silent},
                  {"damage", &device->damage},
                  {"delay_ms", &device->delay_ms},
                  {"churn", &device->churn},
                  {"ignore_writes", &device->ignore_writes},
                  {"refuse", &device->refuse},
                  {"requests", &device->requests},
                  {"replies", &device->replies},
                  {"writes", &device->writes},
                  {"boot_ms", &device->boot_ms},
                  {"glitch", &device->glitch},
                  {"glitch_value", &device->glitch_value},
                  {"slip", &device->slip},
                  {"busy", &device->busy},
                  {"apply_ms", &device->apply_ms},
                  {"accept", &device->accept},
                  {"unreadable", &device->unreadable},
                  {"exact_count", &device->exact_count},
                  {"awake_ms", &device->awake_ms},
                  {"uploads", &device->uploads}};
    for (size_t i = 0; i < COUNT_OF(common); i++)
        table_put(&device->fields, common[i].name, common[i].field);
    line->devices = xgrow(line->devices, line->device_count, sizeof(SimDevice *));
    line->devices[line->device_count++] = device;
    table_put(&sim->devices, name, device);
    return device;
}

void sim_device_free(void *context)
{
    SimDevice *device = context;
    if (device->resend)
        timer_close(device->resend);
    if (device->apply)
        timer_close(device->apply);
    buffer_free(&device->pending_write);
    sim_modbus_free(device);
    sim_map_free(device);
    table_free(&device->fields, NULL);
}

static bool is_booting(const SimDevice *device)
{
    return clock_now() - device->powered_at < device->boot_ms * MILLISECOND;
}

int64_t sim_shown_count(SimDevice *device, int64_t count)
{
    if (device->glitch > 0) {
        device->glitch--;
        return device->glitch_value;
    }
    return is_booting(device) ? 0 : count - device->slip;
}

bool sim_device_takes_write(SimDevice *device)
{
    device->writes++;
    if (device->sim->trace == TRACE_WRITES)
        printf("trace %" PRId64 " %s write\n", device->line->input_at, device->name);
    return !device->ignore_writes;
}

size_t sim_devices_serve(SimLine *line, const SimDevice *node, const uint8_t *bytes, size_t size,
                         Buffer *tunnelled)
{
    const SimProtocol *protocol = NULL, *tried = NULL;
    size_t length = 0;
    for (size_t i = 0; i < line->device_count; i++) {
        SimDevice *device = line->devices[i];
        if (device->via == node && !protocol && device->protocol != tried) {
            tried = device->protocol;
            length = tried->request_length(bytes, size);
            protocol = length ? tried : NULL;
            if (protocol && !node)
                sim_line_took_request(line, bytes, length);
        }
        if (!protocol || device->via != node || device->protocol != protocol)
            continue;
        Buffer reply = {0};
        protocol->serve(device, bytes, length, &reply);
        if (reply.length) {
            finish_frame(device, &reply);
            if (node)
                buffer_append(tunnelled, reply.data, reply.length);
            else
                sim_line_send(line, &reply, device->delay_ms * MILLISECOND);
        }
        buffer_free(&reply);
    }
    return length;
}

bool sim_device_hears(SimDevice *device)
{
    device->requests++;
    return !device->silent && (!device->awake_ms ||
                               clock_now() - device->reported_at < device->awake_ms * MILLISECOND);
}

void sim_device_power_cycle(SimDevice *device)
{
    device->powered_at = clock_now();
    if (device->boot_ms) // it has kept its counts
        return;
    if (device->model == MODEL_SZ06 || device->model == MODEL_SZ07)
        sim_sz06_power_cycle(device);
    else if (device->model != MODEL_MODBUS)
        sim_sunpn_power_cycle(device);
}
