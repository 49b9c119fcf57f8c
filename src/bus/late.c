#include "bus/late.h"

#include "codec/modbus.h"

#define LONGEST_WAIT_AT_START (2 * SECOND)

// A device that was a reply behind would by then have sent one out of turn.
enum { ANSWERS_UNTIL_IN_STEP = 16 };
// Each function that reads has replies of its own form, and the writes have theirs.
enum { KINDS = 5 };

static LateReplies *late_of(const Device *device, uint8_t command)
{
    return &device->late[modbus_function_reads(command) ? command : 0];
}

static bool awaits_foreign(const Device *device, uint8_t command)
{
    const ForeignReplies *foreign = &device->foreign;
    return foreign->count &&
           (foreign->command ? foreign->command == command : modbus_function_reads(command));
}

Micros late_safe_from(const Device *device, const Block *block)
{
    Micros foreign = awaits_foreign(device, block->command) ? device->foreign.until : 0;
    if (!device->late)
        return foreign;
    // A late reply to the same read is as good as a new one. The refusal of an earlier write is
    // not.
    LateReplies *late = late_of(device, block->command);
    bool harmless = modbus_function_reads(block->command) && block_equal(&late->block, block);
    late->contested = late->count && (late->contested || !harmless);
    return MAX(foreign, late->contested ? late->until : 0);
}

// While a reply is missing, each answer may be that one, with its own still to come.
void late_note_outcome(Device *device, const Exchange *exchange, bool answered, Micros now)
{
    if (!station_is_anonymous(&device->config->station) || (answered && !device->late))
        return;
    if (!device->late)
        device->late = xcalloc(KINDS, sizeof *device->late);
    LateReplies *late = late_of(device, exchange->request.block.command);
    if (exchange->sent_at >= late->until)
        *late = (LateReplies){0};
    late->answers = answered ? late->answers + 1 : 0;
    if (!answered || (late->count && late->answers <= ANSWERS_UNTIL_IN_STEP))
        late->until = MAX(exchange->sent_at + exchange->allowance, now) + exchange->allowance;
    if (!answered) {
        late->block = exchange->request.block;
        late->count++;
    }
}

void late_note_stray(Device *device, uint8_t command, Micros now)
{
    if (awaits_foreign(device, command) && now < device->foreign.until)
        device->foreign.count--;
    else if (device->late && late_of(device, command)->count)
        late_of(device, command)->count--;
}

ForeignReplies late_outstanding(const Device *device, Micros now)
{
    ForeignReplies all = {now < device->foreign.until ? device->foreign.count : 0,
                          .until = device->foreign.until};
    for (size_t kind = 1; device->late && kind < KINDS; kind++) {
        const LateReplies *late = &device->late[kind];
        if (late->count && now < late->until) {
            all.count += late->count;
            all.until = MAX(all.until, late->until);
        }
    }
    return all;
}

ForeignReplies late_after_restart(const Device *device, Micros now)
{
    const Block *reads = device->poll.reads;
    bool alike = false;
    for (size_t i = 0; i < device->poll.read_count; i++) // as the pieces of a long one are
        alike |= reads[i].size > 2 * device->config->profile->limits.max_registers;
    for (size_t i = 0; i < device->poll.read_count && !alike; i++)
        for (size_t j = 0; j < i; j++)
            alike |= reads[i].command == reads[j].command &&
                     (reads[i].size == reads[j].size || reads[i].flags & BLOCK_BITS);
    if (!alike || !station_is_anonymous(&device->config->station))
        return (ForeignReplies){0};
    return (ForeignReplies){1, .until = now + MIN(device->config->timeout, LONGEST_WAIT_AT_START)};
}
