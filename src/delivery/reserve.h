// The messages that are not on disk, in the order of their ids. Start from {0}.
#pragma once

#include "base/message.h"
#include "delivery/id_set.h"

typedef struct {
    struct ReserveSlot {
        int64_t id;
        Message *message; // NULL once it has gone
    } * slots;
    size_t used, capacity;
    size_t count, bytes;
} Reserve;

void reserve_add(Reserve *reserve, Message *message);
// Adds copies of the messages after `id` to the list, until it holds `bytes`.
void reserve_copy(const Reserve *reserve, int64_t id, size_t bytes, MessageList *list);
void reserve_remove(Reserve *reserve, IdRange range);
// Drops the oldest states, and then other messages, until at most `bytes` are left. Returns the
// highest id that it dropped, or 0.
int64_t reserve_trim(Reserve *reserve, size_t bytes, IdRange spared, Dropped *dropped);
void reserve_free(Reserve *reserve);
