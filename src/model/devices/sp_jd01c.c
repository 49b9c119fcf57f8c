// SUNPN SP-JD01C: a monitor for one wrist strap or mat, with an RF433 or LoRa radio.
#include "model/devices/strap.h"

enum { LORA = 0x0C };

// Code 3 is over_limit here, and away in the Modbus table.
static const Label sunpn_states[] = {{0, "ok"},
                                     {1, "disconnected", .alarm = true},
                                     {2, "ground_fault", .alarm = true},
                                     {3, "over_limit", .alarm = true},
                                     {0}};
static const Label modes[] = {{0, "off"}, {1, "wrist_strap"}, {2, "mat"}, {0}};
static const Label sensors[] = {{1, "pnp"}, {2, "npn"}, {0}};
static const Label radios[] = {{0, "off"}, {1, "rf433"}, {2, "lora"}, {0}};

// clang-format off
#define MEGAOHMS .size = 2, .places = 2, .unit = "MOhm"
#define STATUS(at) .read = {{SUNPN(MONITOR, 'R', 2, 4)}, at}
// The manual shows this frame with 8 bytes and with 6; a write keeps the form that was read.
#define LIMITS(letter, at) {{SUNPN(MONITOR, letter, 3, 8), .min_size = 6}, at}
#define LIMIT(at) .read = LIMITS('P', at), .write = LIMITS('p', at)
#define VERSION_AT(at) .type = TYPE_VERSION, .size = 2, .read = {{SUNPN(MONITOR, 'V', 1, 4)}, at}
#define LORA_FRAME(letter, index, bytes, more_flags) \
    {{SUNPN(LORA, letter, index, bytes), .flags = BLOCK_RETURN_CODE | (more_flags)}}
#define LORA_SETTING(index) \
    .size = 1, .read = LORA_FRAME('P', index, 1, 0), .write = LORA_FRAME('p', index, 1, 0)
// clang-format on

static const Point sunpn_points[] = {
    {"strap1", STATUS(0), .size = 1, .flags = POINT_POLLED, .labels = sunpn_states},
    {"resistance", STATUS(1), MEGAOHMS, .flags = POINT_POLLED},
    {"mode", STATUS(3), .size = 1, .flags = POINT_POLLED | POINT_MONITORING, .labels = modes,
     .source = LIMITS('P', 4), .write = LIMITS('p', 4)},
    {"upper_limit", LIMIT(0), MEGAOHMS},
    {"lower_limit", LIMIT(2), MEGAOHMS},
    {"sensor", LIMIT(5), .size = 1, .labels = sensors},
    {"alarm_delay", LIMIT(6), .size = 1, .unit = "s"},
    {"alarm_duration", SUNPN_SETTING(MONITOR, 'P', 4, 3, 0), .size = 1, .places = 1, .unit = "s"},
    {"alarm_period", SUNPN_SETTING(MONITOR, 'P', 4, 3, 1), .size = 2, .unit = "s"},
    {"hardware", VERSION_AT(0)},
    {"firmware", VERSION_AT(2)},
    {"radio", SUNPN_SETTING(MONITOR, 'P', 1, 1, 0), .size = 1, .flags = POINT_ADMIN,
     .labels = radios},
    {"rf_channel", SUNPN_SETTING(MONITOR, 'P', 2, 2, 0), .size = 1, RANGE(0, 7, POINT_ADMIN)},
    {"rf_power", SUNPN_SETTING(MONITOR, 'P', 2, 2, 1), .size = 1, RANGE(0, 0, POINT_ADMIN)},
    {"lora_channel", LORA_SETTING(0x03), RANGE(0, 230, POINT_ADMIN)},
    {"lora_rate", LORA_SETTING(0x0D), RANGE(0, 17, POINT_ADMIN)},
    {"lora_save", .type = TYPE_ACTION, .write = LORA_FRAME('p', 1, 0, 0)},
    {"lora_reset", .type = TYPE_ACTION, .flags = POINT_ADMIN,
     .write = LORA_FRAME('p', 2, 0, BLOCK_FROM_ANYONE)},
};

// The settings are read at registers 3 to 5, and written all together at 1 to 3.
#define ALL_REGISTERS REGISTERS(3, 1, 5)
#define REGISTER(number) .read = {{ALL_REGISTERS}, ((number)-1) * 2}
#define SETTING(number) REGISTER(number), .write = {{REGISTERS(16, 1, 3)}, ((number)-3) * 2}

static const Point modbus_points[] = {
    {"strap1", REGISTER(1), .size = 2, .flags = POINT_POLLED, .labels = strap_states},
    {"resistance", REGISTER(2), MEGAOHMS, .flags = POINT_POLLED},
    {"mode", SETTING(5), .size = 2, .flags = POINT_POLLED | POINT_MONITORING, .labels = modes},
    {"upper_limit", SETTING(3), MEGAOHMS},
    {"lower_limit", SETTING(4), MEGAOHMS},
};

const Model model_sp_jd01c = {
    .name = "sp-jd01c",
    // It shares its product code with the SP-JD02A, whose R/1 reply is longer.
    .layouts = {{FAMILY_SUNPN, POINTS(sunpn_points),
                 .signature = {.answers = {{SUNPN(MONITOR, 'R', 1, 4), .min_size = 3}},
                               .or_answers = {SUNPN(MONITOR, 'R', 2, 4)}}},
                {FAMILY_MODBUS, POINTS(modbus_points),
                 .signature = {.answers = {{ALL_REGISTERS}},
                               .lacks = {{REGISTERS(3, 0, 6)}, {REGISTERS(3, 1, 6)}}}}},
    .layout_count = 2,
};
