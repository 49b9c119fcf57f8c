// The counters, inputs and outputs that the SP-WG200A and the SP-USB300A share.
// Polls use the bulk indexes, whose later slots are junk. Writes never do: they set every slot.
#pragma once

#include "model/model.h"

enum { IO_BOX = 0x03 };

static const Label output_states[] = {
    {0, "off", false}, {1, "on", false}, {2, "blink", false}, {0}};

#define ALL_INPUTS SUNPN(IO_BOX, 'I', 17, 16)
#define ALL_ANALOG_INPUTS SUNPN(IO_BOX, 'U', 17, 8)

#define COUNTER(n)                                                            \
    {                                                                         \
        .name = "count" #n, .size = 4, .flags = POINT_POLLED | POINT_COUNTER, \
        .read = {{SUNPN(IO_BOX, 'Q', 9, 32)}, ((n)-1) * 4}, .write = {        \
            {SUNPN(IO_BOX, 'q', n, 4)},                                       \
            0                                                                 \
        }                                                                     \
    }

// 0 is closed, which users see as true.
#define INPUT(n)                                                                                \
    {                                                                                           \
        .name = "di" #n, .size = 1, RANGE(0, 1, POINT_POLLED | POINT_BOOLEAN | POINT_INVERTED), \
        .read = {                                                                               \
            {ALL_INPUTS},                                                                       \
            (n)-1                                                                               \
        }                                                                                       \
    }

#define OUTPUT(n)                                                                   \
    {                                                                               \
        .name = "do" #n, .size = 1, .flags = POINT_POLLED, .labels = output_states, \
        .read = {{SUNPN(IO_BOX, 'O', 9, 8)}, (n)-1}, .write = {                     \
            {SUNPN(IO_BOX, 'o', n, 1)},                                             \
            0                                                                       \
        }                                                                           \
    }

#define COUNTER_SETTING(n, suffix, at, ...)                                                \
    {                                                                                      \
        .name = "count" #n suffix, .size = 2, SUNPN_SETTING(IO_BOX, 'Q', 10 + (n), 6, at), \
        __VA_ARGS__                                                                        \
    }

#define COUNTER_SETTINGS(n)                                        \
    COUNTER_SETTING(n, "_step", 0, .places = 0),                   \
        COUNTER_SETTING(n, "_delay", 2, .places = 2, .unit = "s"), \
        COUNTER_SETTING(n, "_close_time", 4, .places = 2, .unit = "s")

#define OUTPUT_SETTING(n, suffix, at, ...)                                              \
    {                                                                                   \
        .name = "do" #n suffix, .size = 1, SUNPN_SETTING(IO_BOX, 'O', 10 + (n), 3, at), \
        __VA_ARGS__                                                                     \
    }

#define OUTPUT_SETTINGS(n)                                           \
    OUTPUT_SETTING(n, "_keep", 0, .flags = POINT_BOOLEAN),           \
        OUTPUT_SETTING(n, "_blink_on", 1, .places = 1, .unit = "s"), \
        OUTPUT_SETTING(n, "_blink_off", 2, .places = 1, .unit = "s")

#define FOUR(EACH) EACH(1), EACH(2), EACH(3), EACH(4)
#define SIX(EACH) FOUR(EACH), EACH(5), EACH(6)
#define IO_BOX_STATE FOUR(COUNTER), FOUR(INPUT), SIX(OUTPUT)
#define IO_BOX_SETTINGS FOUR(COUNTER_SETTINGS), SIX(OUTPUT_SETTINGS)
