#include "bus/late.h"

Micros late_safe_from(const Device *device, const Block *block)
{
    const LateReplies *late = &device->late;
    return late->count && late->block.command == block->command && !block_equal(&late->block, block)
               ? late->until
               : 0;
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

void late_note_stray(Device *device, uint8_t command)
{
    if (device->late.count && device->late.block.command == command)
        device->late.count--;
}
