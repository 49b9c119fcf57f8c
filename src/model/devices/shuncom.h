// The ports and parameters that the SZ06 and the SZ07 share.
#pragma once

#include "codec/sz06.h"
#include "model/model.h"

bool shuncom_learn(Point *point, const Point *configured, const Block *block, const uint8_t *image);

static const Label port_functions[] = {{SZ06_LEVEL_INPUT, "level_input", false},
                                       {SZ06_CONTACT_INPUT, "contact_input", false},
                                       {SZ06_LEVEL_LINK, "level_link", false},
                                       {SZ06_CONTACT_LINK, "contact_link", false},
                                       {SZ06_OUTPUT, "output", false},
                                       {SZ06_CURRENT, "4-20mA", false},
                                       {SZ06_MILLIVOLTS, "0-200mV", false},
                                       {SZ06_VOLTS_3, "0-3.3V", false},
                                       {SZ06_VOLTS_5, "0-5V", false},
                                       {SZ06_DS18B20, "ds18b20", false},
                                       {SZ06_PT100, "pt100", false},
                                       {SZ06_ALL, "off", false},
                                       {0}};
static const Label powers[] = {{1, "low", false}, {2, "medium", false}, {3, "high", false}, {0}};
static const Label networks[] = {
    {1, "mesh", false}, {2, "star", false}, {3, "chain", false}, {4, "peer", false}, {0}};
static const Label nodes[] = {
    {1, "coordinator", false}, {2, "router", false}, {3, "end_device", false}, {0}};
static const Label send_modes[] = {
    {1, "broadcast", false}, {2, "fixed_target", false}, {3, "protocol", false}, {0}};
static const Label bauds[] = {
    {1, "1200", false},  {2, "2400", false},  {3, "4800", false},   {4, "9600", false},
    {5, "19200", false}, {6, "38400", false}, {7, "115200", false}, {0}};
static const Label parities[] = {{1, "none", false}, {2, "even", false},  {3, "odd", false},
                                 {4, "mark", false}, {5, "space", false}, {0}};
// The manual's examples give the number of bits, and its table a code.
static const Label data_bits[] = {
    {7, "7", false}, {1, "7", false}, {8, "8", false}, {2, "8", false}, {0}};
static const Label encodings[] = {{1, "ascii", false}, {2, "hex", false}, {0}};
static const Label source_outputs[] = {{1, "on", false}, {2, "off", false}, {0}};
static const Label sleep_controls[] = {{1, "pin", false}, {2, "timer", false}, {0}};

#define IO_DATA .command = SZ06_QUERY_IO, .index = SZ06_ALL, .size = SZ06_PORTS * SZ06_PORT_IMAGE

// Until the node says what a port is, it may be an output.
#define PORT(n)                                                                                  \
    {                                                                                            \
        .name = "io" #n, .type = TYPE_SIGNED, .size = 4, .invalid = SZ06_NO_VALUE,               \
        .flags = POINT_POLLED | POINT_LEARNT | POINT_ABSENT | POINT_BOOLEAN | POINT_HAS_INVALID, \
        .read = {{IO_DATA}, (n)*SZ06_PORT_IMAGE + 1}, .write = {                                 \
            {.command = SZ06_SET_OUTPUTS, .flags = BLOCK_NO_ACK, .index = (n), .size = 4},       \
            0                                                                                    \
        }                                                                                        \
    }

#define PORT_FUNCTION(n)                                                                    \
    .name = "io" #n "_function", .size = 1, .flags = POINT_ADMIN, .labels = port_functions, \
    .read = {{.command = SZ06_QUERY_FUNCTIONS, .size = SZ06_PORTS}, n}

#define TWELVE(EACH)                                                                          \
    EACH(0), EACH(1), EACH(2), EACH(3), EACH(4), EACH(5), EACH(6), EACH(7), EACH(8), EACH(9), \
        EACH(10), EACH(11)

#define READ_PARAMETER(code, bytes, fewest)                                                        \
    .size = (bytes),                                                                               \
    .read = {                                                                                      \
        {.command = SZ06_QUERY_PARAMETER, .index = (code), .size = (bytes), .min_size = (fewest)}, \
        0}
// Its coding is not documented.
#define RAW_PARAMETER(text, code)                                        \
    {                                                                    \
        .name = (text), .type = TYPE_STRING, READ_PARAMETER(code, 64, 1) \
    }
#define PARAMETER(text, code, bytes, ...)                         \
    {                                                             \
        .name = (text), READ_PARAMETER(code, bytes, 0),           \
        .write = {{.command = SZ06_SET_PARAMETER,                 \
                   .flags = BLOCK_ACK_HAS_IMAGE | BLOCK_VOLATILE, \
                   .index = (code),                               \
                   .size = (bytes)},                              \
                  0},                                             \
        __VA_ARGS__                                               \
    }
#define CHOICE(text, code, choices, more_flags) \
    PARAMETER(text, code, 1, .labels = (choices), .flags = POINT_ADMIN | (more_flags))

// clang-format off
#define PARAMETERS \
    RAW_PARAMETER("device_info", 0x01), \
    PARAMETER("address", 0x02, 4, .type = TYPE_HEX, .flags = POINT_ADMIN), \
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
    CHOICE("encoding", 0x14, encodings, 0), \
    CHOICE("source_address", 0x15, source_outputs, 0), \
    CHOICE("sleep_control", 0x16, sleep_controls, 0), \
    PARAMETER("low_power_mode", 0x17, 1, RANGE(0, 9, POINT_ADMIN)), \
    PARAMETER("work_time", 0x18, 1, .scale = {.digits = 2, .places = 1}, .unit = "s"), \
    PARAMETER("sleep_time", 0x19, 2, .unit = "s"), \
    PARAMETER("report_interval", 0x20, 2, .unit = "s"), \
    RAW_PARAMETER("supply_voltage", 0x21), \
    RAW_PARAMETER("signal_strength", 0x22)
// clang-format on
