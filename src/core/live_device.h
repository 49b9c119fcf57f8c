// One configured device at work: what its bus observes becomes its state, and that its messages.
#pragma once

#include "bus/job.h"
#include "core/tracks.h"

typedef struct {
    State state; // first, so that a sink can find the rest
    Device *device;
    LiveBus *bus;
    Publisher *publisher;
    int64_t status_id, state_id; // of the latest messages
    Buffer last_state;
    Tracks tracks;
    Micros chores_at;
    bool polled_since_lost; // so its values are of the present
    Micros values_from;     // none of them is older
    Micros kept_at;         // when a keeper last wrote to it
    bool awaits_its_turn;   // to have its settings checked
    struct Keeper *keepers;
    struct Follower *followers; // rules that follow it
    size_t follower_count;
} LiveDevice;

extern const Observer live_device_observer;

// Takes the device's memo from the publisher, if there is one.
void live_device_init(LiveDevice *live, LiveBus *bus, Device *device, Publisher *publisher);
// What it does by the clock, and not in answer to a frame.
void live_device_do_chores(LiveDevice *live);
// Its bus has stopped.
void live_device_stop(LiveDevice *live);
// Gives the memo back, for a device that is about to be released and may return.
void live_device_park(LiveDevice *live);
void live_device_release(LiveDevice *live);
// Ends a device that is no longer configured, whose memo the publisher holds.
void live_device_retire(Publisher *publisher, const char *name);

// Puts the running totals in place of the counts that the job read for them.
void live_device_complete_totals(const LiveDevice *live, Job *job);
Message *live_device_make_info(LiveDevice *live);
void live_device_queue_info(LiveDevice *live);
// `members` are those of its entry in the shift's report.
void live_device_queue_shift(LiveDevice *live, const char *name, Micros from, Micros to,
                             const char *members);
// Queues again the status and state that the outbox has finished with, for a broker that may have
// lost them.
void live_device_repeat_retained(LiveDevice *live, int64_t settled_through);
