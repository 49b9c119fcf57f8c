#include "bus/late.h"

#include "codec/modbus.h"

#define LONGEST_WAIT_AT_START (2 * SECOND)

static bool awaits_foreign(const Device *device, uint8_t command)
{
    const ForeignReplies *foreign = &device->foreign;
    return foreign->count &&
           (foreign->command ? foreign->command == command : modbus_function_reads(command));
}

Micros late_safe_from(const Device *device, const Block *block)
{
    const LateReplies *late = &device->late;
    bool own =
        late->count && late->block.command == block->command && !block_equal(&late->block, block);
    return MAX(own ? late->until : 0,
               awaits_foreign(device, block->command) ? device->foreign.until : 0);
}

// An answer to a retry may be the late answer to the first try, with the retry's still to come.
void late_note_outcome(Device *device, const Exchange *exchange, bool answered, Micros now)
{
    LateReplies *late = &device->late;
    if (!(device->config->station.driver->flags & DRIVER_ANONYMOUS))
        return;
    if (exchange->sent_at >= late->until)
        late->count = 0;
    if (!answered || (late->retry_pending && late->count))
        late->until = MAX(exchange->sent_at + exchange->allowance, now) + exchange->allowance;
    if (!answered) {
        late->block = exchange->request.block;
        late->count++;
    }
    late->retry_pending = !answered;
}

void late_note_stray(Device *device, uint8_t command, Micros now)
{
    if (awaits_foreign(device, command) && now < device->foreign.until)
        device->foreign.count--;
    else if (device->late.count && device->late.block.command == command)
        device->late.count--;
}

ForeignReplies late_outstanding(const Device *device)
{
    const LateReplies *late = &device->late;
    return (ForeignReplies){.count = late->count + device->foreign.count,
                            .until = MAX(late->count ? late->until : 0, device->foreign.until)};
}

ForeignReplies late_after_restart(const Device *device, Micros now)
{
    const Block *reads = device->poll.reads;
    bool alike = false;
    for (size_t i = 0; i < device->poll.read_count && !alike; i++)
        for (size_t j = 0; j < i; j++)
            alike |= reads[i].command == reads[j].command &&
                     (reads[i].size == reads[j].size || reads[i].flags & BLOCK_BITS);
    if (!alike || !(device->config->station.driver->flags & DRIVER_ANONYMOUS))
        return (ForeignReplies){0};
    return (ForeignReplies){1, .until = now + MIN(device->config->timeout, LONGEST_WAIT_AT_START)};
}
