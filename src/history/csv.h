// CSV as Excel opens it rightly: UTF-8 with its mark, and no text that would run as a formula.
#pragma once

#include "base/clock.h"
#include "base/value.h"

void csv_begin(Buffer *out);
void csv_text(Buffer *out, const char *text);
// Null is an empty cell.
void csv_value(Buffer *out, const Value *value);
void csv_seconds(Buffer *out, Micros duration);
// By the local clock. `zone` is as in base/zone.h.
void csv_time(Buffer *out, const char *zone, Micros wall);
// "UTC+08:00", which tells apart the two hours that daylight saving gives one name.
void csv_offset(Buffer *out, const char *zone, Micros wall);
void csv_end_row(Buffer *out);
