#include "history/marks.h"

#include <string.h>

// A byte with the kind and the number's places; then the point, the milliseconds from the sheet's
// start with the sign in the lowest bit, and the number's digits, each at seven bits a byte.
enum { KIND_BITS = 3, LONGEST_MARK = 31 };

Mark marks_of_entry(const Entry *entry, Names *names)
{
    Mark mark = {entry->kind, names_id(names, entry->point), entry->at, entry->number};
    if (entry->kind == ENTRY_STATE)
        mark.number = (Decimal){names_id(names, entry->text)};
    return mark;
}

static uint8_t *put_number(uint8_t *at, uint64_t number)
{
    for (; number >= 0x80; number >>= 7)
        *at++ = (uint8_t)(number | 0x80);
    *at++ = (uint8_t)number;
    return at;
}

static bool take_number(MarkCursor *cursor, uint64_t *number)
{
    *number = 0;
    for (unsigned shift = 0; cursor->at < cursor->end && shift < 64; shift += 7) {
        *number |= (uint64_t)(*cursor->at & 0x7F) << shift;
        if (*cursor->at++ < 0x80)
            return true;
    }
    return false;
}

bool marks_next(MarkCursor *cursor, Mark *mark)
{
    uint64_t point, time;
    if (cursor->at == cursor->end)
        return false;
    mark->kind = (EntryKind)(*cursor->at & ((1U << KIND_BITS) - 1));
    mark->number = (Decimal){.places = *cursor->at++ >> KIND_BITS};
    if (!take_number(cursor, &point) || !take_number(cursor, &time) ||
        !take_number(cursor, &mark->number.digits) || time > NEVER / MILLISECOND)
        return false;
    mark->point = (uint32_t)point;
    mark->at = cursor->since + (time & 1 ? -1 : 1) * (Micros)(time >> 1) * MILLISECOND;
    return mark->kind != ENTRY_EVENT && mark->number.places <= DECIMAL_MAX_PLACES;
}

// Puts the mark in place of the row's bytes from `start` to `end`.
static void splice(Buffer *row, size_t start, size_t end, Micros since, const Mark *mark)
{
    uint8_t bytes[LONGEST_MARK] = {
        (uint8_t)(mark->kind | (unsigned)mark->number.places << KIND_BITS)};
    uint8_t *at = put_number(bytes + 1, mark->point);
    at =
        put_number(at, (uint64_t)(llabs(mark->at - since) / MILLISECOND) << 1 | (mark->at < since));
    size_t size = (size_t)(put_number(at, mark->number.digits) - bytes), tail = row->length - end;
    buffer_append(row, bytes, size); // for the room
    memmove(row->data + start + size, row->data + end, tail);
    memcpy(row->data + start, bytes, size);
    row->length = start + size + tail;
}

static bool add_to_its_minute(Buffer *row, Micros since, const Mark *parts)
{
    const uint8_t *bytes = (const uint8_t *)buffer_text(row), *start = bytes;
    MarkCursor cursor = {bytes, bytes + row->length, since};
    for (Mark mark; marks_next(&cursor, &mark); start = cursor.at) {
        if (mark.kind == parts->kind && mark.point == parts->point &&
            mark.at / MINUTE == parts->at / MINUTE &&
            decimal_add(mark.number, parts->number, &mark.number)) {
            splice(row, (size_t)(start - bytes), (size_t)(cursor.at - bytes), since, &mark);
            return true;
        }
    }
    return false;
}

void marks_add(Buffer *row, Micros since, const Mark *mark)
{
    if (mark->kind != ENTRY_PARTS || !add_to_its_minute(row, since, mark))
        splice(row, row->length, row->length, since, mark);
}
