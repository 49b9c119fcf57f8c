// Keeps dead devices from taking the line, and notices when it is the link that has died.
#pragma once

#include "bus/scheduler.h"

// A probe went unanswered for `cost`: the next one waits until the live devices have had their
// share.
void probes_charge(Scheduler *scheduler, Micros cost, Micros now);
// A dead device is answering again, and may not be the only one.
void probes_hasten(Scheduler *scheduler, Micros now);
void probes_link_opened(Scheduler *scheduler, Micros now);
void probes_link_works(Scheduler *scheduler, Micros now);
void probes_check_link(Scheduler *scheduler, Micros now);
