// SUNPN SP-USB300A: a USB box with counters, I/O and analog inputs.
#include "model/devices/sunpn_io.h"

// 32767 counts are 6.144 V, kept to the nearest 0.1 mV.
#define ANALOG_INPUT(n)                                                                      \
    {                                                                                        \
        .name = "ai" #n, .unit = "V", .type = TYPE_SIGNED, .size = 2, .flags = POINT_POLLED, \
        .gain = 61440.0 / 32767, .places = 4, .read = {                                      \
            {ALL_ANALOG_INPUTS},                                                             \
            ((n)-1) * 2                                                                      \
        }                                                                                    \
    }

static const Point points[] = {IO_BOX_STATE, FOUR(ANALOG_INPUT), IO_BOX_SETTINGS};

const Model model_sp_usb300a = {
    .name = "sp-usb300a",
    .layouts = {{FAMILY_SUNPN, POINTS(points),
                 .signature = {.answers = {{FIRST_INPUT}, {FIRST_ANALOG_INPUT}}}}},
    .layout_count = 1,
};
