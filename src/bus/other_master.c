#include "bus/other_master.h"

#include <stdio.h>
#include <string.h>

#include "base/bytes.h"
#include "bus/reports.h"
#include "codec/modbus.h"

#define REMEMBERED_FOR MINUTE

// As from an adapter that echoes, on a bus that was not told so.
static bool is_our_own(const Exchange *exchange, const uint8_t *read)
{
    uint8_t ours[FRAME_MAX];
    return exchange->request.station &&
           station_encode(&exchange->request, ours) == MODBUS_READ_REQUEST_SIZE &&
           memcmp(ours, read, MODBUS_READ_REQUEST_SIZE) == 0;
}

static void take_read(Scheduler *scheduler, const uint8_t *read, Micros now)
{
    const Exchange *exchange = &scheduler->exchange;
    Device *device = reports_sender(
        scheduler, &(Incoming){.driver = &driver_modbus_rtu, .address = read[0]}, NULL);
    char *text = scheduler->stats.last_error;
    snprintf(text, sizeof scheduler->stats.last_error,
             "another master is on this line: it asked unit %u for address %u with function %u",
             read[0], get_be16(read + 2), read[1]);
    if (!other_master_present(scheduler, now))
        log_line(LEVEL_WARNING, "bus %s: %s; a line can have only one", scheduler->config->name,
                 text);
    scheduler->other_master.heard_at = now;
    if (!device)
        return;
    device->foreign = (ForeignReplies){1, read[1], now + 2 * device->config->timeout};
    scheduler->spoiled |=
        exchange->open && scheduler->asked == device && exchange->request.block.command == read[1];
}

void other_master_overhear(void *context, const uint8_t *bytes, size_t size, Micros now)
{
    Scheduler *scheduler = context;
    uint8_t *recent = scheduler->other_master.recent;
    for (size_t i = 0; i < size; i++) {
        memmove(recent, recent + 1, MODBUS_READ_REQUEST_SIZE - 1);
        recent[MODBUS_READ_REQUEST_SIZE - 1] = bytes[i];
        if (modbus_is_read_request(recent) && !is_our_own(&scheduler->exchange, recent))
            take_read(scheduler, recent, now);
    }
}

bool other_master_present(const Scheduler *scheduler, Micros now)
{
    return scheduler->other_master.heard_at &&
           now - scheduler->other_master.heard_at < REMEMBERED_FOR;
}
