#include "mqtt/reason.h"

#include <MQTTClient.h>
#include <stdio.h>
#include <string.h>

#include "base/bytes.h"
#include "base/memory.h"

BrokerReason reason_of(unsigned code)
{
    BrokerReason reason = {(uint8_t)code};
    const char *name = MQTTReasonCode_toString((enum MQTTReasonCodes)code);
    snprintf(reason.text, sizeof reason.text, "%s, 0x%02X", name ? name : "unknown reason", code);
    return reason;
}

BrokerReason reason_parse(const uint8_t *bytes, size_t size)
{
    BrokerReason reason = reason_of(size ? bytes[0] : 0);
    size_t at = 1, used = strlen(reason.text);
    while (at < size && bytes[at++] & 0x80) { // the length of the properties
    }
    // A user property is two texts; no other kind comes before the one that we want.
    for (; at + 3 <= size && bytes[at] == MQTTPROPERTY_CODE_USER_PROPERTY;
         at += 2U + (at + 2 <= size ? get_be16(bytes + at) : 0))
        at += 3U + get_be16(bytes + at + 1);
    if (at + 3 < size && bytes[at] == MQTTPROPERTY_CODE_REASON_STRING)
        snprintf(reason.text + used, sizeof reason.text - used, ": %.*s",
                 (int)MIN(get_be16(bytes + at + 1), size - at - 3), bytes + at + 3);
    return reason;
}

bool reason_is_general(uint8_t code)
{
    switch (code) {
    case MQTTREASONCODE_NORMAL_DISCONNECTION:
    case MQTTREASONCODE_SERVER_BUSY:
    case MQTTREASONCODE_SERVER_SHUTTING_DOWN:
    case MQTTREASONCODE_KEEP_ALIVE_TIMEOUT:
    case MQTTREASONCODE_SESSION_TAKEN_OVER:
    case MQTTREASONCODE_MESSAGE_RATE_TOO_HIGH:
    case MQTTREASONCODE_QUOTA_EXCEEDED:
    case MQTTREASONCODE_ADMINISTRATIVE_ACTION:
    case MQTTREASONCODE_USE_ANOTHER_SERVER:
    case MQTTREASONCODE_SERVER_MOVED:
    case MQTTREASONCODE_CONNECTION_RATE_EXCEEDED:
    case MQTTREASONCODE_MAXIMUM_CONNECT_TIME:
        return true;
    default:
        return false;
    }
}
