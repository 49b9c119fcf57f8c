// A counter's part of the memo.
#pragma once

#include "base/json_parse.h"
#include "state/state.h"

void memo_write_counter(const State *state, const Point *point, const Memory *memory, Buffer *out);
void memo_restore_counter(const State *state, const Point *point, const cJSON *saved,
                          Memory *memory);
