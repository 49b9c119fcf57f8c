// An MQTT 3.1.1 broker can refuse a message only by closing the connection. Messages that were
// under way at such a moment are sent alone next time, and one that keeps closing it is given up.
#pragma once

#include "base/message.h"

enum { MAX_SUSPECTS = 1024 };

typedef struct {
    struct {
        uint64_t hash;
        unsigned strikes;
    } entries[MAX_SUSPECTS];
    size_t count;
} Suspects;

typedef enum { VERDICT_CLEAR, VERDICT_SUSPECT, VERDICT_GUILTY } Verdict;

Verdict suspects_judge(const Suspects *suspects, const Message *message);
// `alone`: nothing else was under way on a connection that had been working.
void suspects_accuse(Suspects *suspects, const Message *message, bool alone);
// Makes it guilty for good. False if that had been done before.
bool suspects_condemn(Suspects *suspects, const Message *message);
void suspects_acquit(Suspects *suspects, const Message *message);
