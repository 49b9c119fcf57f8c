// The counters, inputs and outputs that the SP-WG200A and the SP-USB300A share.
// Polls use the bulk indexes, whose later slots are junk. Writes never do: they set every slot.
#pragma once

#include "model/model.h"

enum { IO_BOX = 0x03 };

static const Label output_states[] = {{0, "off"}, {1, "on"}, {2, "blink"}, {0}};

#define BULK(letter, index, bytes, real_slots, slot_size)       \
    SUNPN(IO_BOX, letter, index, bytes), .slots = (real_slots), \
                                         .min_size = (real_slots) * (slot_size)
#define ALL_INPUTS BULK('I', 17, 16, 4, 1)
#define ALL_ANALOG_INPUTS BULK('U', 17, 8, 4, 2)
// Only the single reads have examples in the manuals, so a scan asks for these.
#define FIRST_INPUT SUNPN(IO_BOX, 'I', 1, 1)
#define FIRST_ANALOG_INPUT SUNPN(IO_BOX, 'U', 1, 2)

// clang-format off
#define COUNTER(n) \
    {"count" #n, .size = 4, .flags = POINT_POLLED | POINT_COUNTER | POINT_STEADY, \
     .read = {{BULK('Q', 9, 32, 4, 4)}, ((n) - 1) * 4}, .write = {{SUNPN(IO_BOX, 'q', n, 4)}}}

// 0 is closed, which users see as true.
#define INPUT(n) \
    {"di" #n, .size = 1, RANGE(0, 1, POINT_POLLED | POINT_BOOLEAN | POINT_INVERTED), \
     .read = {{ALL_INPUTS}, (n) - 1}}

#define OUTPUT(n) \
    {"do" #n, .size = 1, .flags = POINT_POLLED, .labels = output_states, \
     .read = {{BULK('O', 9, 8, 6, 1)}, (n) - 1}, .write = {{SUNPN(IO_BOX, 'o', n, 1)}}}

#define COUNTER_SETTING(n, at) .size = 2, SUNPN_SETTING(IO_BOX, 'Q', 10 + (n), 6, at)
#define COUNTER_SETTINGS(n) \
    {"count" #n "_step", COUNTER_SETTING(n, 0)}, \
    {"count" #n "_delay", COUNTER_SETTING(n, 2), .places = 2, .unit = "s"}, \
    {"count" #n "_close_time", COUNTER_SETTING(n, 4), .places = 2, .unit = "s"}

#define OUTPUT_SETTING(n, at) .size = 1, SUNPN_SETTING(IO_BOX, 'O', 10 + (n), 3, at)
#define OUTPUT_SETTINGS(n) \
    {"do" #n "_keep", OUTPUT_SETTING(n, 0), .flags = POINT_BOOLEAN}, \
    {"do" #n "_blink_on", OUTPUT_SETTING(n, 1), .places = 1, .unit = "s"}, \
    {"do" #n "_blink_off", OUTPUT_SETTING(n, 2), .places = 1, .unit = "s"}
// clang-format on

#define FOUR(EACH) EACH(1), EACH(2), EACH(3), EACH(4)
#define SIX(EACH) FOUR(EACH), EACH(5), EACH(6)
#define IO_BOX_STATE FOUR(COUNTER), FOUR(INPUT), SIX(OUTPUT)
#define IO_BOX_SETTINGS FOUR(COUNTER_SETTINGS), SIX(OUTPUT_SETTINGS)
