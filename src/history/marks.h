// A mark is an entry of the journal as it is filed. A row holds those of one device on one sheet,
// in about seven bytes each. This is part of the history's format.
#pragma once

#include "contract/journal.h"
#include "history/names.h"

typedef struct {
    EntryKind kind; // never ENTRY_EVENT
    uint32_t point;
    Micros at;
    Decimal number; // of ENTRY_STATE, the state's name
} Mark;

typedef struct {
    const uint8_t *at, *end;
    Micros since; // of the sheet
} MarkCursor;

Mark marks_of_entry(const Entry *entry, Names *names);
// Parts are added to those of the same minute, if the row has any.
void marks_add(Buffer *row, Micros since, const Mark *mark);
// False at the end, or at bytes that are no mark.
bool marks_next(MarkCursor *cursor, Mark *mark);
