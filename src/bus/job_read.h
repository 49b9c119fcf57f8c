// What a job reads next.
#pragma once

#include "bus/job.h"

// The least that its step needs.
const Place *read_place(const Job *job);
// The request for that, which may serve other points too.
Block read_block(const Job *job);
// Whether the point needs no exponent, or has a fresh one once this block has been read.
bool read_has_exponent(const Job *job, const Point *point, const Block *block);
