// The history, for a terminal.
#pragma once

#include "cli/cli.h"
#include "history/tally.h"

// The worst devices come first.
void print_report(const Tally *tally);
void print_events(const Query *query, const Buffer *json);
