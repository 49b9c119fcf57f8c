// Holds what the core says and does against the truth.
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "simulation.h"

// Its period, two timeouts that it could not foresee, the commands' head start and share, and a
// round.
#define LONGEST_WAIT (5 * SECOND)
#define LONGEST_ONLINE_IN_SILENCE (25 * SECOND)
// A few answers may be lost in a row, each with a longer wait.
#define LONGEST_DELIVERY (30 * SECOND)
#define LONGEST_PAUSE_OF_PROBES (100 * SECOND)
// A frame that begins in time takes this long to arrive.
#define TRANSIT (40 * MILLISECOND)

static bool is_known(const cJSON *values, const char *point)
{
    return json_member(values, point) && !cJSON_IsNull(json_member(values, point));
}

static void audit_state(FieldDevice *device, const cJSON *state)
{
    const cJSON *values = json_member(state, "values");
    REQUIRE(json_member_count(state, "seq") == ++device->seen.state_seq, "a state's seq is wrong");
    for (char name[] = "mark0"; name[4] < '5'; name[4]++)
        REQUIRE(!is_known(values, name) ||
                    json_member_count(values, name) == mark_of(device, name[4] - '0'),
                "%s shows another point's value as %s", device->name, name);
    if (!is_known(values, "count1_total"))
        return;
    uint64_t total = json_member_count(values, "count1_total");
    REQUIRE(total >= device->seen.total, "the total of %s fell", device->name);
    REQUIRE(total <= device->pulses, "the total of %s is %" PRIu64 ", of %" PRIu64 " parts made",
            device->name, total, device->pulses);
    device->seen.total = total;
    device->seen.count = json_member_count(values, "count1");
}

static void audit_event(FieldDevice *device, const cJSON *event)
{
    const char *type = json_member_text(event, "type");
    bool alarm = strcmp(type, "alarm") == 0, offline = strcmp(type, "offline") == 0;
    REQUIRE(json_member_count(event, "seq") == ++device->seen.event_seq, "an event's seq is wrong");
    if (strcmp(json_member_text(event, "point"), "strap2") == 0) {
        audit_delayed_event(device, event);
    } else if (alarm || strcmp(type, "clear") == 0) {
        REQUIRE(alarm != device->seen.alarm, "%s has two of %s in a row", device->name, type);
        REQUIRE(++device->seen.alarm_changes <= device->alarm_changes, "%s has a false %s",
                device->name, type);
        device->seen.alarm = alarm;
        device->seen.longest =
            MAX(device->seen.longest,
                llround(json_member_real(event, "duration") * 1000) * MILLISECOND);
    } else if (offline || strcmp(type, "online") == 0) {
        REQUIRE(offline != device->seen.offline_announced, "%s is %s twice", device->name, type);
        device->seen.offline_announced = offline;
    }
}

static FieldDevice *sender_of(const Message *message, char **leaf)
{
    return &sim.devices[strtoul(message->topic + strlen("fieldpost/n/d"), leaf, 10) - 1];
}

void audit_delivery(const Message *message)
{
    char *leaf;
    FieldDevice *device = sender_of(message, &leaf);
    const char *seq_text = strstr(message->payload, "\"seq\":");
    bool is_event = message->kind == MESSAGE_EVENT;
    if (!seq_text)
        return;
    uint64_t seq = strtoull(seq_text + strlen("\"seq\":"), NULL, 10),
             *reached = &device->delivered[is_event].seq;
    // Only on a long path may a state overtake one that is refused, and it then comes again.
    REQUIRE(seq <= *reached + 1 || (!is_event && sim.broker.delay > 10 * MILLISECOND),
            "%s is out of order", message->topic);
    if (seq == *reached + 1) {
        *reached = seq;
        device->delivered[is_event].owed_since = sim.now;
    }
}

static void audit_flow(FieldDevice *device)
{
    for (int is_event = 0; is_event < 2; is_event++) {
        __typeof__(*device->delivered) *topic = &device->delivered[is_event];
        uint64_t made = is_event ? device->seen.event_seq : device->seen.state_seq;
        if (topic->seq == made || !sim.plant || sim.now < sim.broker.troubled_until ||
            (topic->barred_until && sim.now < topic->barred_until + LONGEST_PAUSE_OF_PROBES))
            topic->owed_since = sim.now;
        REQUIRE(sim.now - topic->owed_since < LONGEST_DELIVERY, "%s is held up", device->name);
    }
}

void audit_message(const Message *message)
{
    char *leaf;
    FieldDevice *device = sender_of(message, &leaf);
    Error error;
    if (strcmp(leaf, "/info") == 0)
        return;
    note("%s %s", message->topic, message->payload);
    cJSON *payload = json_parse(message->payload, message->size, &error);
    REQUIRE(payload, "%s: %s", message->topic, error.message);
    if (strcmp(leaf, "/state") == 0)
        audit_state(device, payload);
    else if (strcmp(leaf, "/event") == 0)
        audit_event(device, payload);
    else
        device->seen.online = cJSON_IsTrue(json_member(payload, "online"));
    cJSON_Delete(payload);
}

void audit_reply(void *context, const char *reply, const Error *outcome)
{
    Command *command = context;
    if (command->orphaned)
        return;
    note("%s/reply to %u: %s", command->device->name, command->value, reply);
    REQUIRE(++command->replies == 1, "a command got two replies");
    command->expired = outcome->code == ERROR_EXPIRED;
    REQUIRE(!command->expired || !command->writes, "a command that was written is called expired");
    REQUIRE(outcome->code || command->writes, "a command that was not written is called ok");
    // Every device here applies what it takes, within the time that is allowed for that.
    REQUIRE(outcome->code != ERROR_MISMATCH, "a write that was applied is called a mismatch");
    const FieldDevice *device = command->device;
    bool undisturbed = sim.now > MAX(device->troubled_until, device->busy_until + 30 * SECOND) &&
                       sim.now > device->wire->troubled_until + 30 * SECOND &&
                       !strstr(reply, "reloaded");
    REQUIRE(!outcome->code || command->expired || !undisturbed,
            "a healthy device's command failed");
}

void audit_write(Command *command)
{
    REQUIRE(++command->writes == 1, "%u was written twice", command->value);
    REQUIRE(!command->expired, "%u was written after it had expired", command->value);
    REQUIRE(sim.now <= command->deadline + TRANSIT, "%u was written late", command->value);
}

void audit_polling(void)
{
    for (FieldDevice *device = sim.devices; device < sim.devices + DEVICES; device++)
        audit_flow(device);
    for (const FieldDevice *device = sim.devices; sim.plant && device < sim.devices + DEVICES;
         device++) {
        const Wire *wire = device->wire;
        Micros calm_from = MAX(wire->opened_at, MAX(device->troubled_until, wire->troubled_until));
        // Probes of a box with only single reads take turns with the bulk read that it ignores.
        if (device->kind == COUNTER_BOX && device->unusual && !device->seen.online)
            calm_from = MAX(calm_from, device->troubled_until + RECOVERY);
        // A new bus must first find out which of its devices are dead.
        Micros allowed =
            LONGEST_WAIT + (device->asked_at < wire->opened_at + TRANSIT ? 15 * SECOND : 0);
        REQUIRE(sim.now - MAX(device->asked_at, calm_from) <= allowed, "%s is starved",
                device->name);
        REQUIRE(!device->seen.online || sim.now - MAX(device->answered_at, wire->opened_at) <=
                                            LONGEST_ONLINE_IN_SILENCE,
                "%s is called online, and has long been silent", device->name);
    }
}

void audit_end(void)
{
    for (const FieldDevice *device = sim.devices; device < sim.devices + DEVICES; device++) {
        REQUIRE(device->seen.online, "%s is not online in the end", device->name);
        REQUIRE(device->delivered[1].seq == device->seen.event_seq &&
                    device->delivered[0].seq + 1 >= device->seen.state_seq, // one may be on its way
                "not all of %s has been delivered", device->name);
        REQUIRE(device->seen.alarm_changes == device->alarm_changes, "%s lost an alarm",
                device->name);
        REQUIRE(!has_counter(device) || device->seen.total == device->pulses,
                "the total of %s ends at %" PRIu64 ", of %" PRIu64 " parts made", device->name,
                device->seen.total, device->pulses);
    }
    for (const Command *command = sim.commands; command < sim.commands + sim.command_count;
         command++)
        REQUIRE(command->replies || command->orphaned, "%u got no reply", command->value);
}
