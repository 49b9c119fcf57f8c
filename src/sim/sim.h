// fieldpost-sim. It is written from the manuals and shares no point table or framing with the
// daemon, so that each can catch the other's mistakes.
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "base/table.h"
#include "config/endpoint.h"
#include "loop/watch.h"

typedef struct Sim Sim;
typedef struct SimLine SimLine;
typedef struct SimDevice SimDevice;

// The protocols, and the one that a device speaks.
typedef struct {
    const char *name;
    // The length of a whole request at `bytes`, or 0.
    size_t (*request_length)(const uint8_t *bytes, size_t size);
    // Appends the reply, if this device has one for the request.
    void (*serve)(SimDevice *device, const uint8_t *request, size_t size, Buffer *reply);
    void (*report)(SimDevice *device, unsigned attempt, Buffer *frame); // optional
} SimProtocol;

extern const SimProtocol sim_sunpn, sim_modbus_rtu, sim_modbus_tcp, sim_modbus_ascii, sim_sz06_hex,
    sim_sz06_ascii;

typedef enum {
    MODEL_WG200A,
    MODEL_USB300A,
    MODEL_JD02A,
    MODEL_JD01C,
    MODEL_SZ06,
    MODEL_SZ07,
    MODEL_MODBUS
} SimModel;

struct SimDevice {
    Sim *sim;
    char *name;
    SimModel model;
    const SimProtocol *protocol;
    SimLine *line;
    SimDevice *via;
    Table fields;    // name to int64_t
    void *registers; // libmodbus's mapping
    void *map;       // the configuration that holds the map that it plays, or NULL
    Micros powered_at, reported_at;
    Timer *resend, *apply;
    Buffer pending_write; // a Modbus request that has been acknowledged, and not yet applied
    unsigned report_attempt;
    // These are fields too.
    int64_t address, silent, damage, delay_ms, ignore_writes, churn, refuse, requests, replies,
        writes;
    int64_t boot_ms, glitch, glitch_value, slip, busy, apply_ms, accept, unreadable, exact_count;
    int64_t awake_ms, uploads;
};

typedef enum { LINE_PTY, LINE_TCP, LINE_DIAL } SimLineKind;

struct SimLine {
    Sim *sim;
    char *name, *place;
    SimLineKind kind;
    unsigned baud; // 0: not paced
    bool echo, closes, plugged;
    SocketAddress address;
    Watch *stream, *listener;
    int slave;
    Timer *pacer, *redial;
    SimDevice **devices;
    size_t device_count;
    Buffer input;
    Micros input_at, free_at;
    struct Outgoing *outgoing;
    // For `stats`.
    Micros busy, gaps, shortest_gap, replied_at;
    uint64_t requests, connections;
};

typedef enum { TRACE_OFF, TRACE_WRITES, TRACE_FRAMES } SimTrace;

struct Sim {
    uv_loop_t loop;
    Arena arena; // lines, devices and fields last as long as the simulator
    Table lines, devices;
    struct Scheduled *scheduled;
    SimTrace trace;
    void *modbus[2]; // libmodbus's contexts, which answer into `modbus_pipe`
    int modbus_pipe[2];
};

// device.c
SimDevice *sim_device_new(Sim *sim, const char *name, SimModel model, const SimProtocol *protocol,
                          SimLine *line, uint32_t address);
void sim_device_free(void *context);
// Makes the field, with the value 0, if it is new.
int64_t *sim_field(SimDevice *device, const char *format, ...) PRINTF_LIKE(2);
// Counts a request that is meant for the device, and says whether it is awake to take it.
bool sim_device_hears(SimDevice *device);
// What a read shows in place of a count, which may be a lie.
int64_t sim_shown_count(SimDevice *device, int64_t count);
// Says whether a write is to be applied, and counts it.
bool sim_device_takes_write(SimDevice *device);
// Lets the devices of a line, or those behind one node, answer the request at `bytes`. Returns its
// length, or 0.
size_t sim_devices_serve(SimLine *line, const SimDevice *node, const uint8_t *bytes, size_t size,
                         Buffer *tunnelled);
void sim_device_report(SimDevice *device);
void sim_device_power_cycle(SimDevice *device);

// map.c
// Raises `registers` to what the map needs.
void *sim_map_load(const char *name, uint64_t *registers, Error *error);
void sim_map_start(SimDevice *device);
void sim_map_free(SimDevice *device);
// Shows a write at the address that its point is read from.
void sim_map_written(SimDevice *device, unsigned first);
bool sim_map_has(const SimDevice *device, const char *name);
// Gets a point; or with `text`, sets it or adds to it.
bool sim_map_access(SimDevice *device, const char *name, const char *text, bool add, Buffer *answer,
                    Error *error);

// line.c
bool sim_line_plug(SimLine *line, Error *error);
void sim_line_unplug(SimLine *line);
void sim_line_hang_up(SimLine *line);
void sim_line_took_request(SimLine *line, const uint8_t *bytes, size_t size);
void sim_line_send(SimLine *line, const Buffer *frame, Micros delay);
SimLine *sim_line_new(Sim *sim, const char *name, SimLineKind kind, const char *place,
                      unsigned baud);
void sim_line_free(void *context);

// The devices' own files.
void sim_sunpn_init(SimDevice *device);
void sim_sunpn_power_cycle(SimDevice *device);
void sim_sz06_init(SimDevice *node);
void sim_sz06_power_cycle(SimDevice *node);
void sim_sz06_wrap(SimDevice *node, const Buffer *data, Buffer *frame);
void sim_modbus_init(SimDevice *device, unsigned size);
void sim_modbus_free(SimDevice *device);
void sim_modbus_close(Sim *sim);
// "holding.10" and the like, plus `index`. `value` is read, or with `store` written.
bool sim_modbus_access(SimDevice *device, const char *name, size_t index, bool store,
                       int64_t *value);

// script.c
// Runs one line of the script language. `answer` is what follows "ok".
bool sim_execute(Sim *sim, const char *text, Buffer *answer, Error *error);
void sim_cancel_scheduled(Sim *sim);
void sim_print_commands(void);
