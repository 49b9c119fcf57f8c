// Bytes from the line, into a running scheduler. The first byte gives the size of the pieces.
#include "floor.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Scheduler scheduler;
    Micros now = SECOND;
    floor_open(&scheduler);
    for (size_t at = 1, piece; at < size; at += piece) {
        piece = MIN(size - at, 1U + data[0] * 2U);
        scheduler_run(&scheduler, now += data[at] % 4 ? 10 * MILLISECOND : 2 * SECOND);
        exchange_receive(&scheduler.exchange, data + at, piece, now);
        assert(scheduler.exchange.receiver.size <= FRAME_MAX);
    }
    scheduler_stop(&scheduler, "done", now);
    scheduler_release(&scheduler);
    return 0;
}
