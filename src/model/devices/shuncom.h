// The ports and parameters that the SZ06 and the SZ07 share.
#pragma once

#include "codec/sz06.h"
#include "model/model.h"

bool shuncom_learn(Point *point, const Point *configured, const Block *block, const uint8_t *image);

static const Label port_functions[] = {{SZ06_LEVEL_INPUT, "level_input"},
                                       {SZ06_CONTACT_INPUT, "contact_input"},
                                       {SZ06_LEVEL_LINK, "level_link"},
                                       {SZ06_CONTACT_LINK, "contact_link"},
                                       {SZ06_OUTPUT, "output"},
                                       {SZ06_CURRENT, "4-20mA"},
                                       {SZ06_MILLIVOLTS, "0-200mV"},
                                       {SZ06_VOLTS_3, "0-3.3V"},
                                       {SZ06_VOLTS_5, "0-5V"},
                                       {SZ06_DS18B20, "ds18b20"},
                                       {SZ06_PT100, "pt100"},
                                       {SZ06_ALL, "off"},
                                       {0}};
static const NoData no_value[] = {{UINT32_MAX, SZ06_NO_VALUE}, {0}};
static const Label powers[] = {{1, "low"}, {2, "medium"}, {3, "high"}, {0}};
static const Label networks[] = {{1, "mesh"}, {2, "star"}, {3, "chain"}, {4, "peer"}, {0}};
static const Label nodes[] = {{1, "coordinator"}, {2, "router"}, {3, "end_device"}, {0}};
static const Label send_modes[] = {{1, "broadcast"}, {2, "fixed_target"}, {3, "protocol"}, {0}};
static const Label bauds[] = {{1, "1200"},  {2, "2400"},  {3, "4800"},   {4, "9600"},
                              {5, "19200"}, {6, "38400"}, {7, "115200"}, {0}};
static const Label parities[] = {{1, "none"}, {2, "even"},  {3, "odd"},
                                 {4, "mark"}, {5, "space"}, {0}};
// The manual's examples give the number of bits, and its table a code.
static const Label data_bits[] = {{7, "7"}, {1, "7"}, {8, "8"}, {2, "8"}, {0}};
static const Label encodings[] = {{1, "ascii"}, {2, "hex"}, {0}};
static const Label source_outputs[] = {{1, "on"}, {2, "off"}, {0}};
static const Label sleep_controls[] = {{1, "pin"}, {2, "timer"}, {0}};

// clang-format off
#define IO_DATA .command = SZ06_QUERY_IO, .index = SZ06_ALL, .size = SZ06_PORTS * SZ06_PORT_IMAGE

// Until the node says what a port is, it may be an output.
#define PORT(n) \
    {"io" #n, .type = TYPE_SIGNED, .size = 4, .invalid = no_value, \
     .flags = POINT_POLLED | POINT_LEARNT | POINT_ABSENT | POINT_BOOLEAN, \
     .read = {{IO_DATA}, (n) * SZ06_PORT_IMAGE + 1}, \
     .write = {{SZ06_SET_OUTPUTS, .flags = BLOCK_NO_ACK, .index = (n), .size = 4}}}

#define PORT_FUNCTION(n, ...) \
    {"io" #n "_function", .size = 1, .flags = POINT_ADMIN, .labels = port_functions, \
     .read = {{SZ06_QUERY_FUNCTIONS, .size = SZ06_PORTS}, n}, __VA_ARGS__}

#define TWELVE(EACH) \
    EACH(0), EACH(1), EACH(2), EACH(3), EACH(4), EACH(5), \
    EACH(6), EACH(7), EACH(8), EACH(9), EACH(10), EACH(11)

// Its coding is not documented.
#define RAW_PARAMETER(name, code) \
    {name, .type = TYPE_STRING, .size = 64, \
     .read = {{SZ06_QUERY_PARAMETER, .index = (code), .size = 64, .min_size = 1}}}

#define PARAMETER(name, code, bytes, ...) \
    {name, .size = (bytes), \
     .read = {{SZ06_QUERY_PARAMETER, .index = (code), .size = (bytes)}}, \
     .write = {{SZ06_SET_PARAMETER, .flags = BLOCK_ACK_HAS_IMAGE, .index = (code), .size = (bytes)}}, \
     __VA_ARGS__}

#define CHOICE(name, code, choices, more_flags) \
    PARAMETER(name, code, 1, .labels = (choices), .flags = POINT_ADMIN | (more_flags))

#define PARAMETERS \
    RAW_PARAMETER("device_info", 0x01), \
    PARAMETER("address", 0x02, 4, .type = TYPE_HEX, .flags = POINT_ADMIN | POINT_REACH), \
    PARAMETER("channel", 0x03, 1, RANGE(0, 15, POINT_ADMIN)), \
    CHOICE("tx_power", 0x04, powers, 0), \
    PARAMETER("network_id", 0x05, 2, .flags = POINT_ADMIN), \
    CHOICE("network_type", 0x06, networks, 0), \
    CHOICE("node_type", 0x07, nodes, 0), \
    CHOICE("send_mode", 0x08, send_modes, 0), \
    PARAMETER("fixed_target", 0x09, 4, .type = TYPE_HEX, .flags = POINT_ADMIN), \
    CHOICE("baud", 0x10, bauds, POINT_NUMERIC_LABELS), \
    CHOICE("parity", 0x11, parities, 0), \
    CHOICE("data_bits", 0x12, data_bits, POINT_NUMERIC_LABELS), \
    PARAMETER("stop_bits", 0x13, 1, RANGE(1, 2, POINT_ADMIN)), \
    CHOICE("encoding", 0x14, encodings, POINT_REACH), \
    CHOICE("source_address", 0x15, source_outputs, 0), \
    CHOICE("sleep_control", 0x16, sleep_controls, 0), \
    PARAMETER("low_power_mode", 0x17, 1, RANGE(0, 9, POINT_ADMIN)), \
    PARAMETER("work_time", 0x18, 1, .scale = {.digits = 2, .places = 1}, .unit = "s"), \
    PARAMETER("sleep_time", 0x19, 2, .unit = "s", \
              .warning = "a sleeping node cannot be polled, and takes commands only just after it reports"), \
    PARAMETER("report_interval", 0x20, 2, .unit = "s"), \
    RAW_PARAMETER("supply_voltage", 0x21), \
    RAW_PARAMETER("signal_strength", 0x22)
// clang-format on
