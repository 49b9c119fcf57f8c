#include "model/driver.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

const Driver *const drivers[DRIVER_COUNT] = {&driver_sunpn,      &driver_modbus_rtu,
                                             &driver_modbus_tcp, &driver_modbus_ascii,
                                             &driver_sz06_hex,   &driver_sz06_ascii};

void incoming_begin(Incoming *frame, const Driver *driver, size_t length, uint32_t address)
{
    memset(frame, 0, offsetof(Incoming, image));
    frame->driver = driver;
    frame->length = length;
    frame->address = address;
}

static size_t routed(const Station *station, uint8_t frame[FRAME_MAX], size_t size)
{
    return station->via_driver ? station->via_driver->tunnel(station, frame, size) : size;
}

size_t station_encode(const Request *request, uint8_t out[FRAME_MAX])
{
    return routed(request->station, out, request->station->driver->encode(request, out));
}

size_t station_acknowledge(const Station *station, const Incoming *report, uint8_t out[FRAME_MAX])
{
    const Driver *driver = station->driver;
    return driver->acknowledge ? routed(station, out, driver->acknowledge(station, report, out))
                               : 0;
}

size_t station_reply_length(const Request *request)
{
    uint8_t header[FRAME_MAX] = {0};
    return request->station->driver->reply_length(request) +
           (request->station->via_driver ? routed(request->station, header, 0) : 0);
}

bool station_is_anonymous(const Station *station)
{
    return station->driver->flags & DRIVER_ANONYMOUS || station->ignores_transaction;
}

const char *address_text(const Driver *driver, uint32_t address, char text[ADDRESS_TEXT_SIZE])
{
    snprintf(text, ADDRESS_TEXT_SIZE, driver->family == FAMILY_SZ06 ? "%08" PRIX32 : "%" PRIu32,
             address);
    return text;
}
