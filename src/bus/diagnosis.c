#include "bus/diagnosis.h"

#include <string.h>

// An adapter may add a byte or two when the line turns round.
enum { LEAST_JUNK = 3 };

static size_t cut_echo(const Exchange *exchange, uint8_t *bytes, size_t size)
{
    uint8_t sent[FRAME_MAX];
    size_t length = station_encode(&exchange->request, sent);
    uint8_t *echo = memmem(bytes, size, sent, length);
    if (!echo)
        return size;
    memmove(echo, echo + length, (size_t)(bytes + size - echo) - length);
    return size - length;
}

void diagnose(const Exchange *exchange, Buffer *why)
{
    const Receiver *receiver = &exchange->receiver;
    const Driver *driver = exchange->request.station->driver;
    uint8_t bytes[sizeof exchange->heard + sizeof receiver->bytes];
    size_t heard = exchange->heard_size + receiver->size - receiver->stale;
    memcpy(bytes, exchange->heard, exchange->heard_size);
    memcpy(bytes + exchange->heard_size, receiver->bytes + receiver->stale,
           receiver->size - receiver->stale);
    size_t size = cut_echo(exchange, bytes, heard);
    for (size_t at = 0; driver->explain && at < size; at++)
        if (driver->explain(&exchange->request, bytes + at, size - at, why))
            return;
    if (size >= LEAST_JUNK)
        buffer_printf(why, "bytes came that are no %s frame; check \"protocol\", and then %s",
                      driver->name, &ADVICE_ON_NOISE[strlen("check ")]);
    else if (size < heard)
        buffer_add(why,
                   "only an echo of the request came; set \"echo: true\" on the bus, and check "
                   "the device's address and wiring");
}
