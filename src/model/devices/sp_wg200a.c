// SUNPN SP-WG200A: a TCP gateway with counters, I/O and card readers.
#include "model/devices/sunpn_io.h"

static const Label radios[] = {{0, "off"}, {1, "rf433"}, {0}};
static const Label uplinks[] = {{0, "transparent"}, {1, "json"}, {0}};
static const Label interfaces[] = {{0, "rs485"}, {1, "rf433"}, {0}};
static const Label modes[] = {{0, "polled"}, {1, "passive"}, {0}};
static const Label parities[] = {{0, "none"}, {1, "odd"}, {2, "even"}, {0}};
static const Label bauds[] = {{0, "1200"},  {1, "2400"},  {2, "4800"},   {3, "9600"}, {4, "19200"},
                              {5, "38400"}, {6, "57600"}, {7, "115200"}, {0}};

#define CARD(index, bytes)                                                \
    .size = (bytes), .flags = POINT_POLLED | POINT_CARD | POINT_DISABLED, \
    .read = {{SUNPN(IO_BOX, 'D', index, bytes)}, 0}
#define RADIO(at) .size = 1, SUNPN_SETTING(IO_BOX, 'P', 7, 3, at)
#define DOWNSTREAM(at) .size = 1, SUNPN_SETTING(IO_BOX, 'P', 8, 13, at)

static const Point points[] = {
    IO_BOX_STATE,
    {"id_card", CARD(1, 4)},
    {"ic_card", CARD(2, 4)},
    {"barcode", CARD(3, 8)},
    IO_BOX_SETTINGS,
    {"radio", RADIO(0), .flags = POINT_ADMIN, .labels = radios},
    {"rf_channel", RADIO(1), RANGE(0, 7, POINT_ADMIN)},
    {"rf_power", RADIO(2), RANGE(0, 7, POINT_ADMIN)},
    // The JSON uplink is undocumented: it can be read, but not chosen.
    {"downstream_protocol", DOWNSTREAM(0), RANGE(0, 0, POINT_ADMIN), .labels = uplinks},
    {"downstream_upload_period", DOWNSTREAM(1), .flags = POINT_ADMIN, .places = 1, .unit = "s"},
    {"downstream_product", DOWNSTREAM(2), .flags = POINT_ADMIN},
    {"downstream_version", DOWNSTREAM(3), .flags = POINT_ADMIN},
    {"downstream_count", DOWNSTREAM(4), .flags = POINT_ADMIN},
    {"downstream_interface", DOWNSTREAM(5), .flags = POINT_ADMIN, .labels = interfaces},
    {"downstream_mode", DOWNSTREAM(6), .flags = POINT_ADMIN, .labels = modes},
    {"downstream_delay", DOWNSTREAM(7), .flags = POINT_ADMIN, .places = 1, .unit = "s"},
    {"downstream_timeout", DOWNSTREAM(8), .flags = POINT_ADMIN, .places = 1, .unit = "s"},
    {"downstream_baud", DOWNSTREAM(9), .flags = POINT_ADMIN | POINT_NUMERIC_LABELS,
     .labels = bauds},
    {"downstream_parity", DOWNSTREAM(10), .flags = POINT_ADMIN, .labels = parities},
    {"downstream_data_bits", DOWNSTREAM(11), RANGE(8, 9, POINT_ADMIN)},
    {"downstream_stop_bits", DOWNSTREAM(12), RANGE(1, 2, POINT_ADMIN)},
};

const Model model_sp_wg200a = {
    .name = "sp-wg200a",
    .layouts = {{FAMILY_SUNPN, POINTS(points),
                 .signature = {.answers = {{FIRST_INPUT}}, .lacks = {{FIRST_ANALOG_INPUT}}}}},
    .layout_count = 1,
};
