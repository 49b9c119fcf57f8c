// The items of a job that go into the frame in hand: how they are written, and checked.
#pragma once

#include "bus/job.h"

const Point *frame_lead(const Job *job);
// The count that the lead, a counter, is to be set to.
uint64_t frame_wanted_count(const Job *job);
// Starts the image from a read of the lead's source.
void frame_take_fetched(Job *job, const Block *block, const Incoming *frame);
// Puts the wanted values into the image. Failures are in the job's error.
bool frame_fill(Job *job);
// Takes the items' results from a read-back. Returns whether they are all as wanted.
bool frame_compare(Job *job, const Block *block, const Incoming *frame);
// Sets the job's error from the results of frame_compare.
void frame_report_difference(Job *job);
// Marks its items done; with `as_wanted`, their results are what was written.
void frame_finish(Job *job, bool as_wanted);
// Whether it is the job's last, and holds nothing that the other job writes.
bool frame_is_last_and_apart(const Job *job, const Job *other);
