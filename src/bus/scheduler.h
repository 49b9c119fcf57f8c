// Decides what goes on one bus and when: one open request at a time, in the order of turn.h.
// It does no I/O and takes the time as an argument. After any other call, call scheduler_run.
#pragma once

#include "base/log.h"
#include "bus/connection.h"
#include "bus/exchange.h"
#include "bus/job.h"
#include "codec/modbus.h"

enum { MAX_WAITING_JOBS = 256, MAX_WAITING_ACKS = 8, MAX_STRANGERS = 64 };

typedef struct {
    uint64_t requests, timeouts, stray_frames, valid_frames;
    Micros busy;
    Micros load_window_start, busy_at_window_start;
    double load; // of the last whole window
    char last_error[520];
} BusStats;

typedef struct {
    const BusConfig *config;
    Device *devices;
    bool link_up;
    Micros usable_at; // after its connect_delay
    char caveat[80];
    Connection connection;
    Exchange exchange;
    Device *asked;        // by the open or the last request
    Job *asker;           // NULL for a poll
    Block wanted;         // of which the request may be a piece
    Micros patience_ends; // from then on the open request gives way to a waiting poll
    bool spoiled;         // an answer to it could as well be meant for another master
    bool interrupted;     // the last one ended because the link closed

    Micros silence;
    Micros next_probe;
    Micros last_valid, silence_allowed;

    Job *jobs;
    size_t job_count;
    Micros commands_paid_at, timeout_lost_at, cut_short_at; // see turn.h

    struct {
        size_t size;
        uint8_t bytes[32];
    } acks[MAX_WAITING_ACKS];
    size_t ack_count;
    uint32_t strangers[MAX_STRANGERS]; // unconfigured addresses already logged
    size_t stranger_count;
    struct {
        uint8_t recent[MODBUS_READ_REQUEST_SIZE];
        Micros heard_at;
    } other_master;
    struct {
        unsigned count;
        Micros last_at;
    } overheard; // replies of polled monitors that we had not asked for
    BusStats stats;
} Scheduler;

void scheduler_init(Scheduler *scheduler, const BusConfig *config, Line line,
                    const Observer *observer, Micros now);
// Finishes the waiting jobs, with `reason`.
void scheduler_stop(Scheduler *scheduler, const char *reason, Micros now);
void scheduler_release(Scheduler *scheduler);
// Does what is due, and returns when to call it again.
Micros scheduler_run(Scheduler *scheduler, Micros now);
// A `caveat` other than "" is a likely cause of silence.
void scheduler_link_up(Scheduler *scheduler, const char *caveat, Micros now);
// Devices stay online through a break that is not `lasting`.
void scheduler_link_down(Scheduler *scheduler, const char *reason, bool lasting, Micros now);
// Fails with ERROR_BUSY, in the job's error.
bool scheduler_submit(Scheduler *scheduler, Job *job);
void scheduler_resume(Scheduler *scheduler);
// What the bus has to tell beside its errors, or NULL.
const char *scheduler_warning(const Scheduler *scheduler, Micros now);
// The line time that the last poll of each answering device took.
Micros scheduler_round_time(const Scheduler *scheduler);
