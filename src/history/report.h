// A tally as JSON, as CSV, or as the page's timeline.
#pragma once

#include "history/tally.h"

void report_write_json(const Tally *tally, Buffer *out);
// The members of one device's entry.
void report_write_device(const Tally *tally, const TallyDevice *device, size_t period, Buffer *out);
void report_write_csv(const Tally *tally, Buffer *out);
bool report_write_timeline(const Tally *tally, Buffer *out, Error *error);
