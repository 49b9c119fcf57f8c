// How fast to publish, and how long to wait for an acknowledgement. Both follow the broker.
#pragma once

#include "base/clock.h"

// Start from {0}.
typedef struct {
    Micros least_interval; // from `max_rate`
    Micros interval, next_at;
    Micros pushed_back_at;
    bool flowing;             // there has been an acknowledgement since
    Micros quickest, slowest; // of the broker's recent answers
    Micros patience;
    Micros second_began;
    unsigned taken_this_second;
    bool takes_floods;
} Pace;

// A `max_rate` of 0 is no limit.
void pace_begin(Pace *pace, unsigned max_rate);
void pace_sent(Pace *pace, Micros now);
void pace_answered(Pace *pace, Micros delay);
void pace_acknowledged(Pace *pace, Micros now);
// The broker has refused a message, or not answered for it.
void pace_pushed_back(Pace *pace, Micros now);
// Nothing at all has been answered within pace_patience.
void pace_extend_patience(Pace *pace);
Micros pace_patience(const Pace *pace);
// Whether a topic's next state may go before its last has been acknowledged. A refusal would then
// put them out of order, so it takes a broker that has refused nothing, and a need for the speed.
bool pace_allows_overlap(const Pace *pace, Micros now);
