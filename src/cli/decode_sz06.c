#include <stdio.h>
#include <string.h>

#include "cli/decode.h"
#include "cli/identify.h"
#include "codec/sz06.h"

static const char *type_name(uint8_t type)
{
    static const char *const names[] = {[SZ06_SERIAL_DATA] = "serial data",
                                        [SZ06_QUERY_IO] = "query I/O data",
                                        [SZ06_IO_DATA] = "I/O data",
                                        [SZ06_QUERY_FUNCTIONS] = "query port functions",
                                        [SZ06_FUNCTIONS] = "port functions",
                                        [SZ06_DEFINE_PORTS] = "define ports (SZ07 only)",
                                        [SZ06_SET_OUTPUTS] = "set outputs",
                                        [SZ06_QUERY_PARAMETER] = "read a parameter",
                                        [SZ06_PARAMETER] = "a parameter's value",
                                        [SZ06_SET_PARAMETER] = "write a parameter"};
    return names[type];
}

// The driver and the model know what each port's value means.
static void explain_io_data(const Driver *driver, const uint8_t *bytes, size_t size, Columns *out)
{
    const Model *model = first_model(driver, false);
    const Layout *layout = model_layout(model, driver->family);
    Incoming frame;
    driver->scan(driver, NULL, bytes, size, &frame);
    for (const Point *configured = layout->points;
         configured < layout->points + layout->point_count; configured++) {
        Point point = *configured;
        if (point.flags & POINT_LEARNT &&
            model->learn(&point, configured, &frame.block, frame.image))
            explain_point(out, &point, frame.image + point.read.offset, point.size);
    }
}

static void explain_ports(const Driver *driver, const Sz06Frame *frame, Columns *out)
{
    const Layout *layout = model_layout(first_model(driver, false), driver->family);
    for (const Sz06Port *port = frame->ports; port < frame->ports + frame->port_count; port++) {
        char name[16];
        snprintf(name, sizeof name, "  io%u", port->port);
        if (frame->type == SZ06_SET_OUTPUTS)
            explain_row(out, name, "%s", port->value ? "true" : "false");
        for (size_t i = 0; frame->type != SZ06_SET_OUTPUTS && i < layout->point_count; i++)
            if (layout->points[i].read.block.command == SZ06_QUERY_FUNCTIONS &&
                layout->points[i].read.offset == port->port)
                explain_point(out, &layout->points[i], &port->function, 1);
    }
}

static void explain_parameter(const Sz06Frame *frame, Columns *out)
{
    Block block = {
        .command = SZ06_QUERY_PARAMETER, .index = frame->selector, .size = (uint16_t)frame->size};
    explain_row(out, "parameter", "%02X%s", frame->selector,
                frame->selector == SZ06_PARAMETER_SEARCH ? ", search for nodes" : "");
    if (frame->type == SZ06_SET_PARAMETER)
        explain_row(out, "lasts", "%s", frame->permanent ? "permanently" : "until power-off");
    explain_points(out, FAMILY_SZ06, &block, frame->size ? frame->data : NULL, false);
}

static Fit explain(const Driver *driver, const uint8_t *given, size_t size, Columns *out,
                   Error *problem)
{
    uint8_t bytes[FRAME_MAX + 2] = {0};
    Sz06Frame frame;
    size_t kept = MIN(size, FRAME_MAX);
    memcpy(bytes, given, kept);
    Scan scan = sz06_scan(driver->variant, bytes, kept, &frame);
    if (!frame.length)
        return FIT_NONE;
    // The CR LF at its end may not have been typed, or may not have been counted.
    bool lines = driver->flags & DRIVER_LINES;
    if (lines && frame.length == size + 2 && frame.type != SZ06_SERIAL_DATA &&
        sz06_sent_by_node(frame.type)) {
        bytes[size++] = '\r';
        bytes[size++] = '\n';
        scan = sz06_scan(driver->variant, bytes, size, &frame);
    } else if (lines && size == frame.length + 2 && memcmp(bytes + frame.length, "\r\n", 2) == 0) {
        size -= 2;
    }
    explain_row(out, "type", "%02X, %s", frame.type, type_name(frame.type));
    explain_row(out, "length", "%zu", frame.length);
    explain_row(out, "address", "%08X%s", frame.address,
                frame.address == SZ06_EVERY_NODE ? " (all)" : "");
    if (size != frame.length)
        return explain_length(size, frame.length, problem);
    if (scan != SCAN_FRAME) {
        error_set(problem, ERROR_FAILED, "%s", frame.problem);
        return FIT_DAMAGED;
    }
    if (frame.type == SZ06_SERIAL_DATA)
        explain_bytes(out, "data", frame.data, frame.size);
    else if (frame.type == SZ06_QUERY_IO)
        explain_row(out, "function", "%02X%s", frame.selector,
                    frame.selector == SZ06_ALL ? " (all)" : "");
    else if (frame.type == SZ06_IO_DATA)
        explain_io_data(driver, bytes, size, out);
    else if (frame.type >= SZ06_QUERY_PARAMETER)
        explain_parameter(&frame, out);
    else
        explain_ports(driver, &frame, out);
    return FIT_UNCHECKED;
}

Fit explain_sz06_hex(const uint8_t *bytes, size_t size, Columns *out, Error *problem)
{
    return explain(&driver_sz06_hex, bytes, size, out, problem);
}

Fit explain_sz06_ascii(const uint8_t *bytes, size_t size, Columns *out, Error *problem)
{
    return explain(&driver_sz06_ascii, bytes, size, out, problem);
}
