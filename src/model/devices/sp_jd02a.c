// SUNPN SP-JD02A: a monitor for two wrist straps.
#include "model/devices/strap.h"

static const Label radios[] = {{0, "off"}, {1, "rf433"}, {0}};

#define STATUS SUNPN(MONITOR, 'R', 1, 6)
#define STATUS_REGISTERS REGISTERS(3, 0, 4)
#define STRAP .flags = POINT_POLLED, .labels = strap_states
// The radio can be written but not read.
#define RADIO(at) .size = 1, .write = {{SUNPN(MONITOR, 'p', 7, 3)}, at}

static const Point sunpn_points[] = {
    {"strap1", STRAP, .size = 1, .read = {{STATUS}, 0}},
    {"strap2", STRAP, .size = 1, .read = {{STATUS}, 3}},
    {"radio", RADIO(0), .flags = POINT_ADMIN, .labels = radios},
    {"rf_channel", RADIO(1), RANGE(0, 7, POINT_ADMIN)},
    {"rf_power", RADIO(2), RANGE(0, 0, POINT_ADMIN)},
};

static const Point modbus_points[] = {
    {"strap1", STRAP, .size = 2, .read = {{STATUS_REGISTERS}, 0}},
    {"strap2", STRAP, .size = 2, .read = {{STATUS_REGISTERS}, 4}},
};

const Model model_sp_jd02a = {
    .name = "sp-jd02a",
    .layouts = {{FAMILY_SUNPN, POINTS(sunpn_points), .signature = {.answers = {{STATUS}}}},
                {FAMILY_MODBUS, POINTS(modbus_points),
                 .signature = {.answers = {{STATUS_REGISTERS}}, .lacks = {{REGISTERS(3, 0, 5)}}}}},
    .layout_count = 2,
};
