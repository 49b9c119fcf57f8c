// One MQTT message, in a single allocation that free() releases.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum {
    // These numbers are stored.
    MESSAGE_STATE = 0, // retained; the first to go when the outbox is full
    MESSAGE_EVENT = 1,
    MESSAGE_RETAINED = 2,
    // These bypass the outbox.
    MESSAGE_ANNOUNCEMENT, // retained, and made anew for each connection
    MESSAGE_REPLY,
    // Not published: a device's name and memo on their way to the store.
    MESSAGE_MEMO,
    MESSAGE_PAGE, // nor is a page of the journal
} MessageKind;

typedef struct Message {
    struct Message *next;
    int64_t id; // its place in the outbox; 0 outside it
    MessageKind kind;
    int64_t made_at; // of a reply: monotonic microseconds
    char *payload;   // followed by a NUL
    size_t size;
    const void *correlation; // MQTT 5, or NULL
    size_t correlation_size;
    char topic[];
} Message;

typedef struct {
    Message *first, *last;
    size_t count, bytes;
} MessageList;

typedef struct {
    uint64_t states, events; // anything but a state counts as an event
} Dropped;

Message *message_new(MessageKind kind, const char *topic, const void *payload, size_t size);
// Of one that has no correlation data.
Message *message_copy(const Message *message);
// Replaces `message`.
Message *message_with_correlation(Message *message, const void *data, size_t size);
size_t message_footprint(const Message *message);
bool message_is_retained(const Message *message);

void list_push(MessageList *list, Message *message);
// NULL if it is empty.
Message *list_pop(MessageList *list);
// Moves all of `from` to the end of `list`.
void list_append(MessageList *list, MessageList *from);
void list_free(MessageList *list);
