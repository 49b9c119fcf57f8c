#include "base/message.h"

#include <string.h>

#include "base/memory.h"

static Message *allocate(MessageKind kind, const char *topic, const void *payload, size_t size,
                         size_t extra)
{
    size_t topic_size = strlen(topic) + 1;
    Message *message = xchecked(malloc(sizeof *message + topic_size + size + 1 + extra));
    *message = (Message){.kind = kind, .payload = message->topic + topic_size, .size = size};
    memcpy(message->topic, topic, topic_size);
    if (size)
        memcpy(message->payload, payload, size);
    message->payload[size] = '\0';
    return message;
}

Message *message_new(MessageKind kind, const char *topic, const void *payload, size_t size)
{
    return allocate(kind, topic, payload, size, 0);
}

Message *message_copy(const Message *message)
{
    Message *copy = message_new(message->kind, message->topic, message->payload, message->size);
    copy->id = message->id;
    return copy;
}

Message *message_with_correlation(Message *message, const void *data, size_t size)
{
    Message *larger =
        allocate(message->kind, message->topic, message->payload, message->size, size);
    larger->correlation = memcpy(larger->payload + larger->size + 1, data, size);
    larger->correlation_size = size;
    free(message);
    return larger;
}

bool message_is_retained(const Message *message)
{
    return message->kind != MESSAGE_EVENT && message->kind != MESSAGE_REPLY;
}

size_t message_footprint(const Message *message)
{
    return (size_t)(message->payload - (const char *)message) + message->size +
           message->correlation_size;
}

void list_push(MessageList *list, Message *message)
{
    message->next = NULL;
    list_append(list, &(MessageList){message, message, 1, message_footprint(message)});
}

Message *list_pop(MessageList *list)
{
    Message *message = list->first;
    if (!message)
        return NULL;
    list->first = message->next;
    list->last = list->first ? list->last : NULL;
    list->count--;
    list->bytes -= message_footprint(message);
    return message;
}

void list_append(MessageList *list, MessageList *from)
{
    if (!from->first)
        return;
    *(list->last ? &list->last->next : &list->first) = from->first;
    list->last = from->last;
    list->count += from->count;
    list->bytes += from->bytes;
    *from = (MessageList){0};
}

void list_free(MessageList *list)
{
    while (list->first)
        free(list_pop(list));
}
