// What can go wrong with the disk and the broker.
#include <stdio.h>

#include "simulation.h"

// The time to find out that the broker is back, and to catch up.
#define CATCHING_UP (45 * SECOND)

static Micros trouble(Micros longest)
{
    Micros until = sim.now + some_time(MILLISECOND, chance(3) ? 3 * SECOND : longest);
    sim.broker.troubled_until = MAX(sim.broker.troubled_until, until + CATCHING_UP);
    return until;
}

// The broker has quiet spells, in which a barred topic must hold up no other.
static bool broker_may_misbehave(void)
{
    return sim.now / (150 * SECOND) % 2 == sim.seed % 2;
}

bool fill_disk(FieldDevice *device)
{
    (void)device;
    sim.disk_full_until = sim.now + some_time(0, 8 * SECOND);
    return true;
}

bool stop_broker(FieldDevice *device)
{
    (void)device;
    if (broker_may_misbehave())
        sim.broker.away_until = trouble(30 * SECOND);
    return broker_may_misbehave();
}

bool deny_everything(FieldDevice *device)
{
    (void)device;
    if (!broker_may_misbehave())
        return false;
    sim.broker.denies_until = trouble(30 * SECOND);
    sim.broker.denies_by = (Manner)(REFUSE + chance(3));
    return true;
}

bool limit_rate(FieldDevice *device)
{
    (void)device;
    if (!broker_may_misbehave())
        return false;
    sim.broker.limited_until = trouble(30 * SECOND);
    sim.broker.limited_by = (Manner)(REFUSE + chance(3));
    return true;
}

bool bar_topic(FieldDevice *device)
{
    BrokerMood *broker = &sim.broker;
    bool of_events = chance(2);
    if (sim.now < broker->barred_until)
        return false;
    snprintf(broker->barred, sizeof broker->barred, "fieldpost/n/%s/%s", device->name,
             of_events ? "event" : "state");
    broker->barred_by = (Manner)(REFUSE + chance(3));
    broker->barred_until = sim.now + some_time(0, MINUTE);
    device->delivered[of_events].barred_until = broker->barred_until;
    return true;
}

bool lose_answers(FieldDevice *device)
{
    (void)device;
    if (sim.now < sim.broker.loses_again_at)
        return false;
    sim.broker.answers_to_lose = 1 + chance(3);
    sim.broker.loses_again_at = sim.now + 20 * SECOND;
    return true;
}
