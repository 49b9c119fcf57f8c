// An alarm's part of the memo.
#pragma once

#include "base/json_parse.h"
#include "state/state.h"

bool memo_has_alarm(const Point *point, const Alarm *alarm);
void memo_write_alarm(const Point *point, const Alarm *alarm, Buffer *out);
// `alarm` is NULL if the point is gone. An alarm that nothing watches any more is cleared.
void memo_restore_alarm(State *state, const Point *point, Alarm *alarm, const cJSON *saved,
                        Moment now);
