// type | length | address(4) | body, in binary or ASCII. With no checksum, every field is checked.
#pragma once

#include "codec/frame.h"

#define SZ06_EVERY_NODE UINT32_C(0xFFFFFFFF)

enum {
    SZ06_PORTS = 12,
    SZ06_DATA_MAX = 249,      // of a binary frame: 255 less the header
    SZ06_ASCII_DATA_MAX = 87, // two decimal digits of length, less the header
    SZ06_ALL = 0xFF,          // as a function: every port in a query, and "off" in a definition
};

typedef enum { SZ06_BINARY, SZ06_ASCII } Sz06Coding;

typedef enum {
    SZ06_SERIAL_DATA = 0x01,
    SZ06_QUERY_IO = 0x10,
    SZ06_IO_DATA = 0x11,
    SZ06_QUERY_FUNCTIONS = 0x12,
    SZ06_FUNCTIONS = 0x13,
    SZ06_DEFINE_PORTS = 0x14,
    SZ06_SET_OUTPUTS = 0x15,
    SZ06_QUERY_PARAMETER = 0x20,
    SZ06_PARAMETER = 0x21,
    SZ06_SET_PARAMETER = 0x22,
} Sz06Type;

typedef enum {
    SZ06_LEVEL_INPUT,
    SZ06_CONTACT_INPUT,
    SZ06_LEVEL_LINK,
    SZ06_CONTACT_LINK,
    SZ06_OUTPUT,
    SZ06_CURRENT,
    SZ06_MILLIVOLTS,
    SZ06_VOLTS_3,
    SZ06_VOLTS_5,
    SZ06_DS18B20,
    SZ06_PT100,
} Sz06Function;

enum { SZ06_PARAMETER_SEARCH = 0x00, SZ06_PARAMETER_ADDRESS = 0x02 };

typedef struct {
    uint8_t port, function;
    int32_t value; // 0 or 1, or hundredths of the function's unit
} Sz06Port;

typedef struct {
    uint8_t type;
    uint32_t address;
    uint8_t selector; // the function that a query asks for, or the parameter
    bool permanent;
    size_t port_count;
    Sz06Port ports[SZ06_PORTS];
    // Serial data, or a parameter's value in its binary form. Parameters without a documented
    // coding come as text.
    size_t size;
    uint8_t data[SZ06_DATA_MAX];
    size_t length;       // on the wire; 0 until the header has arrived
    const char *problem; // why it is damaged
} Sz06Frame;

bool sz06_sent_by_node(uint8_t type);
// Encodes the types that a host sends.
size_t sz06_encode(Sz06Coding coding, const Sz06Frame *frame, uint8_t out[FRAME_MAX]);
Scan sz06_scan(Sz06Coding coding, const uint8_t *bytes, size_t size, Sz06Frame *frame);
