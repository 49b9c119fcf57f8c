// A command on the bus: reads of points, or writes that keep their neighbours and are read back.
//
// It takes its items a frame at a time:
//
//   BEGIN -> READ                      for a read
//   BEGIN -> [FETCH] -> WRITE -> VERIFY  for a write; FETCH finds the rest of the frame
//
// Between BEGIN and the rest may come WAKE, which waits until a sleeping node is heard, or SCALE,
// which reads the point's exponent.
//
// Reads may be repeated, with pauses in which the line is free for others. WRITE is left once it
// has been sent and is never entered again for that frame: its first copy may have been applied.
// Only VERIFY goes on past the deadline.
#pragma once

#include "bus/device.h"

typedef struct {
    size_t point;
    Value wanted;        // kept
    Value result;        // kept; null with a cause if it could not be read
    Value closing_count; // of a counter, once its write has gone out; or null
    bool done;           // `result` is set
} JobItem;

typedef enum {
    STEP_BEGIN,
    STEP_WAKE,
    STEP_SCALE,
    STEP_FETCH,
    STEP_WRITE,
    STEP_VERIFY,
    STEP_READ,
    STEP_DONE
} JobStep;

typedef struct Job {
    Device *device;
    bool writes, permanent;
    bool goes_first; // ahead of the jobs that wait, however many they are
    bool survey;     // reads whatever can be read: only a silent device is an error
    bool reads_on;   // after a first read that is not answered, too
    Micros deadline;
    Micros apply_time; // how long the device may take to show what was written
    JobItem *items;
    size_t item_count;
    Error error;     // the outcome
    bool unverified; // a write was acknowledged, and could not be read back
    // Called once, after which the scheduler no longer touches the job.
    void (*finished)(struct Job *job);

    struct Job *next;
    JobStep step;
    size_t cursor; // the first item of the frame in hand
    unsigned attempt, pauses;
    Micros paused_until;
    Micros held_until;   // it waits for scheduler_resume, at most until then
    Micros repeat_until; // the end of the time for reading again, once that has begun
    Block useless;       // a read of the poll's that did not work for us
    bool confirming;     // the read in hand has been answered once, and doubted
    Micros sent_at;      // of its last request, or of the first piece of that; or 0
    bool wrote, heard;
    bool awake, awaits_report; // of a node that sleeps
    uint16_t exponent_read;    // the `scale_from` that SCALE has been done for
    bool understated;          // as the frame that was fetched
    Pieces pieces;
    bool announced, fetched; // of the frame in hand, as are the next two
    bool replied;            // to its write
    bool acknowledged;       // by a reply that says no more than "done"
    uint64_t count_before, count_wanted;
    size_t size;
    uint8_t image[BLOCK_MAX];
} Job;

// For those who submit jobs.
void job_add(Job *job, size_t point, const Value *wanted);
void job_release(Job *job);

// For the scheduler.
// Whether `later`, which was submitted after `earlier`, has to wait for it.
bool job_goes_before(const Job *earlier, const Job *later);
Micros job_ready_at(const Job *job);
// Whether it holds a fresh read that its write must follow at once.
bool job_is_urgent(const Job *job);
void job_begin_frame(Job *job);
Block job_next_block(const Job *job);
void job_next_request(const Job *job, Request *request);
void job_sent(Job *job, Micros now);
void job_answered(Job *job, const Block *block, const Incoming *frame, Micros now);
void job_unanswered(Job *job, const Block *block, const char *reason, Micros now);
void job_node_awoke(Job *job);
// What it has fetched may be out of date.
void job_fetch_again(Job *job);
// Ends it early: as expired, unless something was written.
void job_abandon(Job *job, const char *reason);
