#include "delivery/reserve.h"

#include "base/memory.h"

// The first slot whose id is not below `id`.
static size_t find(const Reserve *reserve, int64_t id)
{
    size_t low = 0, high = reserve->used;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (reserve->slots[middle].id < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void make_room(Reserve *reserve)
{
    size_t kept = 0;
    for (size_t i = 0; i < reserve->used; i++)
        if (reserve->slots[i].message)
            reserve->slots[kept++] = reserve->slots[i];
    reserve->used = kept;
    reserve->capacity = MAX(2 * kept, 256);
    reserve->slots = xresize(reserve->slots, reserve->capacity, sizeof *reserve->slots);
}

void reserve_add(Reserve *reserve, Message *message)
{
    if (!reserve->count)
        reserve->used = 0;
    if (reserve->used == reserve->capacity)
        make_room(reserve);
    reserve->slots[reserve->used++] = (struct ReserveSlot){message->id, message};
    reserve->count++;
    reserve->bytes += message_footprint(message);
}

void reserve_copy(const Reserve *reserve, int64_t id, size_t bytes, MessageList *list)
{
    for (size_t i = find(reserve, id + 1); i < reserve->used && list->bytes < bytes; i++)
        if (reserve->slots[i].message)
            list_push(list, message_copy(reserve->slots[i].message));
}

static void empty_slot(Reserve *reserve, struct ReserveSlot *slot)
{
    if (!slot->message)
        return;
    reserve->count--;
    reserve->bytes -= message_footprint(slot->message);
    free(slot->message);
    slot->message = NULL;
}

void reserve_remove(Reserve *reserve, IdRange range)
{
    for (size_t i = find(reserve, range.first);
         i < reserve->used && reserve->slots[i].id <= range.last; i++)
        empty_slot(reserve, &reserve->slots[i]);
}

static int64_t drop_oldest(Reserve *reserve, MessageKind highest, size_t bytes, IdRange spared,
                           uint64_t *count)
{
    int64_t last = 0;
    for (size_t i = 0; i < reserve->used && reserve->bytes > bytes; i++) {
        struct ReserveSlot *slot = &reserve->slots[i];
        if (slot->message && slot->message->kind <= highest && !id_range_has(spared, slot->id)) {
            last = slot->id;
            empty_slot(reserve, slot);
            ++*count;
        }
    }
    return last;
}

int64_t reserve_trim(Reserve *reserve, size_t bytes, IdRange spared, Dropped *dropped)
{
    // A slice at a time, as each search has to pass the events before it.
    size_t target = bytes - bytes / 32;
    int64_t state = 0, event = 0;
    if (reserve->bytes > bytes)
        state = drop_oldest(reserve, MESSAGE_STATE, target, spared, &dropped->states);
    if (reserve->bytes > bytes)
        event = drop_oldest(reserve, MESSAGE_RETAINED, target, spared, &dropped->events);
    return MAX(state, event);
}

void reserve_free(Reserve *reserve)
{
    reserve_remove(reserve, (IdRange){0, INT64_MAX});
    free(reserve->slots);
    *reserve = (Reserve){0};
}
