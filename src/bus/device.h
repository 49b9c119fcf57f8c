// A device as its bus knows it, and what the bus tells the layers above.
#pragma once

#include "bus/pieces.h"
#include "bus/timetable.h"
#include "config/config.h"

typedef struct Device Device;

typedef enum {
    COUNTER_WILL_BE_SET,
    COUNTER_SET_SENT,
    COUNTER_NOT_SET,
} CounterSetting;

// Points are indexes into the device's `points`.
typedef struct {
    // A valid frame arrived. The readings that it holds follow.
    void (*heard)(Device *device);
    // May come again, with the same reason or a newer one.
    void (*lost)(Device *device, const char *reason);
    void (*reading)(Device *device, size_t point, const Reading *reading);
    // Every polled point has been read, or has failed, since the last call.
    void (*polled)(Device *device);
    // A learnt point has changed its kind.
    void (*reshaped)(Device *device);
    // Whether a counter's reading is worth a second look.
    bool (*doubts)(Device *device, size_t point, uint64_t count);
    // For COUNTER_WILL_BE_SET, true asks the bus to wait for scheduler_resume.
    bool (*counter_setting)(Device *device, size_t point, CounterSetting step, uint64_t count);
    // Whether a total waits for more readings.
    bool (*unsettled)(Device *device);
} Observer;

// Where a device is in its polls; see poll.h.
typedef struct {
    const Block *reads;
    Block *split_reads; // `reads`, once they differ from the profile's
    Slot *slots;        // of the reads; NULL if every round takes them all
    Pieces pieces;
    size_t read_count, cursor;
    size_t witness; // the read last answered, or SIZE_MAX
    bool asking_witness, in_round, answered;
    bool dead, ever_answered;
    bool silent;      // its last read went unanswered
    bool spared;      // a read that was cut short has not been counted as an attempt
    bool confirming;  // the read in hand has been answered once, and doubted
    bool paced;       // `slowest` covers every read
    Micros slowest;   // of its recent replies, beyond their time on the wire
    Micros missed_at; // when the last unanswered read was sent
    unsigned attempt, misses;
    Micros due, grid, backoff, began_at;
    Micros ended_at; // of the last round: among equals, the one that has waited longest goes first
    Micros cost, last_cost; // line time of this round and of the last
    Micros cost_at_turn;    // when it last gave way
} Poll;

// Replies that may still come after their time was up, and would look like the next one.
typedef struct {
    unsigned count;
    bool contested;   // a request for another block waits, so the chain must end
    unsigned answers; // since the last request that had none
    Block block;
    Micros until;
} LateReplies;

// The same, for requests that were not this scheduler's.
typedef struct {
    unsigned count;
    uint8_t command; // 0 for any read
    Micros until;
} ForeignReplies;

struct Device {
    const DeviceConfig *config;
    const Observer *observer;
    void *owner;
    const Point *points;
    Point *learnt; // `points`, for a model that learns, or with exponents
    struct {
        bool waits;
        uint8_t bytes[8];
    } * held; // for each point, with exponents; see scaling.h
    ReadForm form;
    char *diagnosis; // why what last came from it was no answer, or NULL
    Micros diagnosed_at;
    Poll poll;
    LateReplies *late; // one for each kind of request, once there has been any
    ForeignReplies foreign;
    Micros heard_at;
    bool reported_lost;
    bool silent;          // its last request, of a poll or a job, went unanswered
    Micros behind_until;  // till then, an answer may be the late reply to an earlier request
    Micros commanded_at;  // when a job last waited for it in vain
    uint64_t last_oddity; // a hash of an image
    struct {
        uint64_t hash; // of its image
        Micros at;     // or 0
        uint8_t retry;
        Incoming *held; // a resend that the next poll is to judge, or NULL
    } last_report;
};

void device_init(Device *device, const DeviceConfig *config, const Observer *observer, Micros now);
void device_release(Device *device);
void device_heard(Device *device, Micros now);
void device_lost(Device *device, const char *reason);
// NULL forgets it.
void device_diagnose(Device *device, const char *diagnosis, Micros now);
// Whether an image that only a weak check vouches for should be read again before it counts.
bool device_doubts(Device *device, const Block *block, const Incoming *frame);
// Gives the observer a reading of each polled point in the block.
void device_take(Device *device, const Block *block, const Incoming *frame);
void device_fail(Device *device, const Block *block, const char *cause);
// How long to leave a device alone that has been asked this many times and is not ready.
Micros device_pause(unsigned asked);
// False if the place is not in the block.
bool device_decode(const Point *point, const Place *place, const Block *block,
                   const Incoming *frame, Reading *reading);
