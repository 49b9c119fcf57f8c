// Shuncom SZ06: a ZigBee or RS-485 I/O node, whose ports are fixed at the factory.
#include "model/devices/shuncom.h"

// Defining ports damages an SZ06, so their functions are read-only.
static const Point points[] = {TWELVE(PORT), TWELVE(PORT_FUNCTION), PARAMETERS};

static const char *unit_of(uint8_t function)
{
    static const char *const units[] = {
        [SZ06_CURRENT] = "mA", [SZ06_MILLIVOLTS] = "mV", [SZ06_VOLTS_3] = "V",
        [SZ06_VOLTS_5] = "V",  [SZ06_DS18B20] = "°C",    [SZ06_PT100] = "°C"};
    return units[function];
}

bool shuncom_learn(Point *point, const Point *configured, const Block *block, const uint8_t *image)
{
    size_t port = configured->read.offset / SZ06_PORT_IMAGE;
    Point learnt = *configured;
    if (block->command == SZ06_QUERY_IO && image[port * SZ06_PORT_IMAGE] != SZ06_ALL) {
        uint8_t function = image[port * SZ06_PORT_IMAGE];
        learnt.flags &= ~(unsigned)(POINT_ABSENT | (function > SZ06_OUTPUT ? POINT_BOOLEAN : 0));
        learnt.places = function > SZ06_OUTPUT ? 2 : 0;
        learnt.unit = configured->unit ? configured->unit : unit_of(function);
        if (function != SZ06_OUTPUT)
            learnt.write = (Place){0};
    } else if (block->command != SZ06_QUERY_FUNCTIONS || image[port] != SZ06_ALL) {
        return false; // only the list of functions can say that a port is gone
    }
    bool changed = learnt.flags != point->flags || learnt.unit != point->unit ||
                   point_is_writable(&learnt) != point_is_writable(point);
    *point = learnt;
    return changed;
}

const Model model_sz06 = {
    .name = "sz06",
    .layouts = {{FAMILY_SZ06, POINTS(points), .signature = {.answers = {{IO_DATA}}}}},
    .layout_count = 1,
    .learn = shuncom_learn,
};
