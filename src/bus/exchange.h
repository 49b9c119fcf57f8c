// One request on a line, and every frame that comes back. The scheduler and the tools share it.
//
// At most one request is open. It stays open, and frames may answer it, until its owner closes it:
// on an answer, or once `deadline` has passed. Only a reply that has begun moves the deadline.
#pragma once

#include "bus/receiver.h"
#include "config/config.h"

typedef struct {
    void *context;
    // Whatever of the frame has not left this computer at `expires`, which may be NEVER, must not.
    void (*send)(void *context, const uint8_t *bytes, size_t size, Micros expires);
    // No device answers any more: a new connection may help.
    void (*fell_silent)(void *context);
    bool trace;
} Line;

typedef struct {
    void *context;
    // A frame that is not believed is junk, and hides nothing.
    bool (*believes)(void *context, const Incoming *frame);
    // `node` is the address of the node that the frame came through, or NULL.
    void (*frame)(void *context, const Incoming *frame, const uint32_t *node, Micros now);
    // Optional. As the receiver's.
    void (*unframed)(void *context, const uint8_t *bytes, size_t size, Micros now);
} Listener;

typedef struct {
    const BusConfig *bus; // with no name, traces name no bus
    Line line;
    Listener listener;
    Receiver receiver;
    Receiver *tunnel; // for devices behind nodes, if there are any
    uint32_t tunnel_node;
    Micros received_at, quiet_since, waiting_for_quiet_since;

    bool open;
    Request request;
    uint16_t transactions;
    Micros sent_at, deadline;
    Micros allowance; // from sending to the first deadline
    // What has come since the request, and has been of no use to anyone.
    size_t heard_size;
    uint8_t heard[FRAME_MAX];
} Exchange;

void exchange_init(Exchange *exchange, const BusConfig *bus, Line line, Listener listener);
void exchange_release(Exchange *exchange);
void exchange_listen_for(Exchange *exchange, const Driver *driver, bool behind_node);
// When the line will have been quiet for `silence`, or will have had its chance to be.
Micros exchange_quiet_at(Exchange *exchange, Micros silence, Micros now);
void exchange_acknowledge(Exchange *exchange, const uint8_t *bytes, size_t size, Micros now);
// Sends `exchange->request`. `wait` counts from the moment when its last byte has left. A write
// does not leave after that, nor after `expires`.
void exchange_open(Exchange *exchange, Micros wait, Micros expires, Micros now);
// At most RECEIVER_CHUNK bytes.
void exchange_receive(Exchange *exchange, const uint8_t *bytes, size_t size, Micros now);
// For the listener: the frame in hand has been of use.
void exchange_frame_used(Exchange *exchange, const Incoming *frame);
// At the deadline: gives out the frames that a reply which never ended has hidden.
void exchange_flush(Exchange *exchange, Micros now);
uint64_t exchange_damaged_frames(const Exchange *exchange);
