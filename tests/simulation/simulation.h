// The product's core on simulated time, against a floor that misbehaves. One seed is one episode.
//
//   floor.c, speech.c (devices) <-> wires.c <-> THE CORE <-> disk.c <-> broker.c -> auditor.c
//
// The devices keep the truth, and the auditor holds all that is stored and sent against it. Faults
// stay within what docs/guarantees.md promises: for example, a strap changes again only once its
// last change has been stored, since what no poll sees cannot be known.
#pragma once

#include "base/json_parse.h"
#include "core/plant.h"
#include "delivery/ledger.h"

#define TICK (50 * MILLISECOND)
// A device that was given up is probed again within this time.
#define RECOVERY (40 * SECOND)
#define ALARM_DELAY (3 * SECOND)
#define CLEAR_DELAY (2 * SECOND)
enum { HELD_LIMIT = 10 };
enum { WIRES = 3, DEVICES = 18, MAX_COMMANDS = 4096, MAX_PACKETS = 512 };

typedef enum { MONITOR, COUNTER_BOX, PLC_RTU, PLC_TCP, NODE_HEX, NODE_ASCII } Kind;

typedef struct {
    Micros at;
    Micros expires; // of a request
    size_t size;
    uint8_t bytes[48];
} Packet;

typedef struct {
    Packet packets[MAX_PACKETS]; // in the order of their time
    size_t count;
} Packets;

typedef struct {
    bool serial, modbus_tcp;
    bool closes_after_reply, timeout_given;
    Micros timeout;
    LiveBus *bus; // NULL while the daemon has no bus on it
    bool up;
    Micros wake_at, opens_at, closes_at;
    Micros opened_at; // of its bus
    Micros cut_until, stalled_until, troubled_until;
    Packets requests, replies;
    unsigned tag; // a reload that changes it restarts the bus
} Wire;

typedef struct {
    char name[8];
    Kind kind;
    Wire *wire;
    uint8_t address;
    bool unusual; // a box with only single reads; a PLC with scaled and slow points

    // The truth.
    bool alarm;
    unsigned alarm_changes;
    uint32_t count;
    uint64_t pulses, first_pulses;
    // Without and with its alarm: while it answered a running daemon, and while nothing was wrong.
    Micros time_watchable[2], time_calm[2], blur;
    bool was_watchable;
    uint32_t left[4]; // the last counts that it has jumped from
    uint16_t setting;
    bool loose; // a monitor's second strap, which flickers, and whose alarm has delays
    unsigned loose_changes;
    uint8_t tower;  // a box's output, which a rule holds
    uint16_t limit; // a setting that the file holds; a PLC does not keep it
    unsigned replacements, limit_writes;
    Micros held_written_at, strap_right_at, tower_right_at, tower_lost_at;
    Micros asked_at, answered_at, free_at;

    // How it misbehaves just now.
    Micros dead_until, late_until, lateness, busy_until, booting_until, slipping_until;
    Micros slow_until, apply_time, resting_until, troubled_until;
    unsigned glitches, damaged_frames;
    uint32_t glitch, slip;
    struct Command *applying, *setting_count;
    Micros apply_at, report_at;
    unsigned report_retry;

    // What has been stored of it.
    struct {
        uint64_t state_seq, event_seq, total, count;
        unsigned alarm_changes, loose_changes;
        Micros longest;
        bool loose, alarm, online, offline_announced;
    } seen;
    // And what has reached the broker with no gap: states, and events.
    struct {
        uint64_t seq;
        Micros owed_since, barred_until;
    } delivered[2];
} FieldDevice;

typedef struct Command {
    FieldDevice *device;
    bool sets_count;
    uint32_t value; // its low bits are the command's number, so that a device can tell whose it is
    Micros deadline;
    unsigned writes, replies;
    bool expired, orphaned;
} Command;

typedef enum { TAKE, REFUSE, IGNORE, CLOSE } Manner;

typedef struct {
    Micros delay;
    Micros away_until, denies_until, limited_until, barred_until, troubled_until;
    Manner denies_by, limited_by, barred_by;
    char barred[40];
    unsigned answers_to_lose;
    Micros loses_again_at;
} BrokerMood;

typedef struct {
    uint64_t seed, random;
    bool verbose;
    Micros now;
    Wire wires[WIRES];
    FieldDevice devices[DEVICES];
    Command commands[MAX_COMMANDS];
    size_t command_count;
    Plant *plant; // NULL while the daemon is down
    Ledger ledger;
    Micros disk_full_until;
    bool unsafe; // live data has gone out ahead of a failing disk, so the power must stay on
    BrokerMood broker;
} Simulation;

extern Simulation sim;

// main.c
uint32_t chance(uint32_t below);
Micros some_time(Micros least, Micros most);
Moment moment(void);
void note(const char *format, ...) PRINTF_LIKE(1);
void fail(const char *format, ...) PRINTF_LIKE(1) __attribute__((noreturn));
#define REQUIRE(condition, ...) ((condition) ? (void)0 : fail(__VA_ARGS__))

// floor.c
void floor_build(void);
Config *floor_config(void);
// Counts parts, applies writes and sends reports.
void floor_tick(bool producing);
// Nothing has been wrong with it, its link or the daemon for a while.
bool is_calm(const FieldDevice *device);
bool has_counter(const FieldDevice *device);
bool has_alarm(const FieldDevice *device);
const char *setting_name(const FieldDevice *device);
uint32_t shown_count(FieldDevice *device);
void take_write(FieldDevice *device, bool of_count, uint32_t value);

// speech.c. Returns false if the request is not for this device; the reply may be empty.
bool device_serve(FieldDevice *device, const Packet *request, Packet *reply);
Packet device_report(const FieldDevice *device);
Packet other_masters_exchange(const FieldDevice *device);
// What a PLC holds in the registers that never change.
unsigned mark_of(const FieldDevice *device, unsigned which);

// wires.c
Line wire_open(void *context, LiveBus *bus, const LinkConfig *link);
void wire_wake(void *line, Micros at);
void wire_close(void *line);
void wire_carry(Wire *wire, Packet reply, Micros at);
void wire_break(Wire *wire, Micros duration);
// Does what is due, and returns when there is more.
Micros wire_run(Wire *wire);

// computer.c
void computer_start(void);
void computer_crash(Micros downtime);
void computer_reload(void);
Micros computer_run(void);
void computer_finish(void);

// disk.c
// Returns the last id that is stored.
int64_t disk_mount(Table *memos);
uint64_t disk_submit(void *context, MessageList *batch, bool urgent);
void disk_note_published(const Message *message);
Micros disk_run(void);
void disk_lose_power(void);
void disk_wipe(void);

// history.c
void history_begin(void);
void history_run(void);
void history_audit(void);

// broker.c
void broker_dial(void);
Micros broker_run(void);
void broker_forget_us(void);

// delivery_faults.c, as in faults.c
bool fill_disk(FieldDevice *device);
bool stop_broker(FieldDevice *device);
bool deny_everything(FieldDevice *device);
bool limit_rate(FieldDevice *device);
bool bar_topic(FieldDevice *device);
bool lose_answers(FieldDevice *device);

// self_care.c: delayed alarms, rules, held settings and commands for a selection.
bool flicker(FieldDevice *device);
bool lose_output(FieldDevice *device);
bool replace_device(FieldDevice *device);
bool command_row(FieldDevice *device);
void take_held_write(FieldDevice *device, bool of_tower, unsigned value);
void audit_delayed_event(FieldDevice *device, const cJSON *event);
void audit_self_care(void);
void audit_self_care_at_end(void);

// faults.c
void inject_fault(void);
void print_fault_counts(void);

// auditor.c
void audit_message(const Message *message);
void audit_delivery(const Message *message);
void audit_reply(void *context, const char *reply, const Error *outcome);
void audit_write(Command *command);
void audit_polling(void);
void audit_end(void);
