// MQTT's reason codes, in the broker's own words where it gives some.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { FIRST_FAILURE_CODE = 0x80 };

typedef struct {
    uint8_t code;
    char text[120]; // "Quota exceeded, 0x97: the broker's own text"
} BrokerReason;

BrokerReason reason_of(unsigned code);
// From a packet's reason code on, which may have been left out or cut short.
BrokerReason reason_parse(const uint8_t *bytes, size_t size);
// Whether a DISCONNECT with it is about the broker or the client, and not about one message.
bool reason_is_general(uint8_t code);
