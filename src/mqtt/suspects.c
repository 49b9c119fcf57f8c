#include "mqtt/suspects.h"

#include "base/text.h"

enum { STRIKES_ALLOWED = 3, CONDEMNED = 100 };

static uint64_t identify(const Message *message)
{
    return hash_text(hash_text(HASH_START, message->topic), message->payload);
}

// `count` if it is not there.
static size_t find(const Suspects *suspects, const Message *message)
{
    uint64_t hash = suspects->count ? identify(message) : 0;
    size_t at = 0;
    while (at < suspects->count && suspects->entries[at].hash != hash)
        at++;
    return at;
}

Verdict suspects_judge(const Suspects *suspects, const Message *message)
{
    size_t at = find(suspects, message);
    if (at == suspects->count)
        return VERDICT_CLEAR;
    return suspects->entries[at].strikes > STRIKES_ALLOWED ? VERDICT_GUILTY : VERDICT_SUSPECT;
}

static unsigned *strikes_of(Suspects *suspects, const Message *message)
{
    size_t at = find(suspects, message);
    if (at == suspects->count) {
        uint64_t hash = identify(message);
        at = suspects->count < MAX_SUSPECTS ? suspects->count++ : hash % MAX_SUSPECTS;
        suspects->entries[at].hash = hash;
        suspects->entries[at].strikes = 0;
    }
    return &suspects->entries[at].strikes;
}

void suspects_accuse(Suspects *suspects, const Message *message, bool alone)
{
    *strikes_of(suspects, message) += alone;
}

bool suspects_condemn(Suspects *suspects, const Message *message)
{
    unsigned *strikes = strikes_of(suspects, message);
    bool fresh = *strikes < CONDEMNED;
    *strikes = CONDEMNED;
    return fresh;
}

void suspects_acquit(Suspects *suspects, const Message *message)
{
    size_t at = find(suspects, message);
    if (at < suspects->count)
        suspects->entries[at] = suspects->entries[--suspects->count];
}
