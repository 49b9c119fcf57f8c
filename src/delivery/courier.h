// What to publish next on one connection, and what to make of the broker's answers. No I/O, no
// clock.
//
// A connection begins with a greeting, alone. Then the outbox's messages go in the order of their
// ids, in turn with the direct ones (replies and announcements).
//
// Always:
// - Only an acknowledgement is passed on to the outbox. A message that is refused, goes unanswered
//   or may have closed the connection is set aside with its topic, and tried again. So a wrong
//   verdict costs a delay and nothing else.
// - A topic has one message under way at a time, so no failure can put it out of order. The one
//   exception is in pace_allows_overlap.
#pragma once

#include "delivery/asides.h"
#include "delivery/lag.h"
#include "delivery/pace.h"

enum { COURIER_WINDOW = 128 };

// The outbox, as in ledger.h.
typedef struct {
    void *context;
    void (*take)(void *context, int64_t in_hand_from, MessageList *list);
    void (*acknowledge)(void *context, int64_t id);
    void (*start_over)(void *context);
} MessageSource;

typedef struct {
    Message *message; // NULL once it is overdue; the flight then only takes up the window
    uint64_t topic;   // a hash
    int token;        // 0 if no answer will come
    Micros sent_at;
    bool is_probe, alone;
    bool telling; // that it is not answered says something about the path
} Flight;

typedef struct {
    MessageSource source;
    MessageList direct, queue;
    bool direct_first;
    bool outbox_closed; // only direct messages go
    bool starts_over;   // as soon as nothing is under way
    Asides asides;
    Pace pace;
    Lag lag;

    size_t window;
    Flight flights[COURIER_WINDOW]; // oldest first
    size_t flight_count, under_way;
    Message *greeting;   // while it is to be sent
    bool greeted;        // it has been acknowledged
    char rejection[120]; // or why not
    Micros connected_at, answered_at, acknowledged_at;
    struct {
        Micros at;
        char topic[400];
    } last_refusal;
    // Topics that were under way when a connection ended. Each goes alone, to show which it was.
    uint64_t suspects[COURIER_WINDOW];
    size_t suspect_count;
    uint64_t unanswerable[COURIER_WINDOW]; // the latest topics that went with no token
    size_t unanswerable_count;
} Courier;

// Start from {.source = ...}.
void courier_release(Courier *courier);
// Takes the greeting. At most `window` messages will await their answer.
void courier_connected(Courier *courier, Message *greeting, size_t window, unsigned max_rate,
                       Micros now);
// With `may_blame`, a message may have caused it. Returns the topic that did, or NULL.
const char *courier_disconnected(Courier *courier, const char *reason, bool may_blame, Micros now);

// The next message to publish, or NULL. Then say how it went, with one of the next two.
const Message *courier_next(Courier *courier, Micros now);
void courier_sent(Courier *courier, int token, Micros now);
void courier_unsendable(Courier *courier, const char *reason, Micros now);
// `refusal` is NULL for an acknowledgement.
void courier_answered(Courier *courier, int token, const char *refusal, Micros now);
// When courier_next may have something, if nothing else happens.
Micros courier_due_at(const Courier *courier, Micros now);

// Since when the broker has owed us an answer and given none; or NEVER.
Micros courier_stalled_since(const Courier *courier);
// Whether only a new connection can help.
bool courier_gives_up(const Courier *courier, Micros now);
bool courier_idle(const Courier *courier);
// When a command that has just been read may have been published.
Micros courier_earliest_origin(const Courier *courier, Micros now);
