// A driver turns blocks into one protocol's requests, and that protocol's frames into images.
#pragma once

#include "base/buffer.h"
#include "codec/frame.h"
#include "model/block.h"

typedef enum { FAMILY_SUNPN, FAMILY_MODBUS, FAMILY_SZ06 } Family;

typedef struct Driver Driver;

// How to reach one device.
typedef struct {
    const Driver *driver;
    uint32_t address;
    uint16_t host;            // SUNPN: our own address
    const Driver *via_driver; // of the node that it sits behind, or NULL
    uint32_t via_address;
    bool ignores_transaction; // its replies do not repeat the request's id
} Station;

typedef struct {
    const Station *station;
    Block block;
    bool write, permanent;
    uint8_t attempt;
    uint16_t transaction;
    bool understated; // as the frame that `image` came from
    size_t size;
    uint8_t image[BLOCK_MAX]; // to write
} Request;

typedef enum {
    ANSWER_NONE, // not the answer to the open request
    ANSWER_GOOD,
    ANSWER_REFUSED,  // the device says no, with `code`
    ANSWER_NO_ROUTE, // a gateway says that the device is silent
} Answer;

typedef enum {
    ROLE_REPLY,
    ROLE_REPORT, // may come unasked; `block` says what it holds
    ROLE_TUNNEL, // its image is bytes from a device behind the sender
} Role;

typedef struct {
    const Driver *driver;
    size_t length; // on the wire
    uint32_t address;
    uint16_t host;
    Answer answer;
    Role role;
    uint8_t retry;       // how often it has been sent before
    bool block_too_wide; // the refusal may be due to one part of the block
    bool busy;           // the refusal says to ask again later
    bool accepted;       // and that the device is at work on the request
    bool understated;    // SUNPN: it is longer than its length says, as the manual prints it
    bool overheard;      // the report is a reply to someone else, or a late one to us
    char refusal[64];
    Block block;
    size_t size;
    uint8_t image[BLOCK_MAX];
} Incoming;

enum {
    DRIVER_NEEDS_SILENCE = 1 << 0, // a serial line must rest between its frames
    DRIVER_ALONE = 1 << 1,         // shares a link with no other protocol
    DRIVER_ANONYMOUS = 1 << 2,     // a reply does not say which request it answers
    DRIVER_WEAK_CHECK = 1 << 3,    // damaged frames pass often enough to read surprises twice
    DRIVER_NO_CHECK = 1 << 4,      // a frame from an unknown address may be noise
    DRIVER_LINES = 1 << 5,         // CR LF may follow a frame
};

struct Driver {
    const char *name;
    Family family;
    unsigned flags;
    unsigned variant; // the codec's framing or coding
    uint32_t first_address, last_address;
    size_t (*encode)(const Request *request, uint8_t out[FRAME_MAX]);
    size_t (*reply_length)(const Request *request);
    // `open` is the request that waits for an answer, of any protocol, or NULL.
    // `frame` is filled for SCAN_FRAME, through incoming_begin.
    Scan (*scan)(const Driver *self, const Request *open, const uint8_t *bytes, size_t size,
                 Incoming *frame);
    // Optional. If the bytes begin with what was meant as the answer, says why it is none.
    bool (*explain)(const Request *asked, const uint8_t *bytes, size_t size, Buffer *why);
    size_t (*acknowledge)(const Station *station, const Incoming *report, uint8_t out[FRAME_MAX]);
    size_t (*tunnel)(const Station *station, uint8_t frame[FRAME_MAX], size_t size);
    size_t tunnel_capacity;
};

extern const Driver driver_sunpn, driver_modbus_rtu, driver_modbus_tcp, driver_modbus_ascii,
    driver_sz06_hex, driver_sz06_ascii;
enum { DRIVER_COUNT = 6 };
extern const Driver *const drivers[DRIVER_COUNT];

void incoming_begin(Incoming *frame, const Driver *driver, size_t length, uint32_t address);
// These wrap the frame for the node that the station sits behind, if any.
size_t station_encode(const Request *request, uint8_t out[FRAME_MAX]);
size_t station_acknowledge(const Station *station, const Incoming *report, uint8_t out[FRAME_MAX]);
size_t station_reply_length(const Request *request);
// Whether its replies do not say which request they answer.
bool station_is_anonymous(const Station *station);

// What to try, for `explain`.
#define ADVICE_ON_NOISE \
    "check the baud rate, parity and termination, and that no two devices share an address"

enum { ADDRESS_TEXT_SIZE = 12 };
// As a configuration writes it: SZ06 addresses in 8 hex digits, others in decimal.
const char *address_text(const Driver *driver, uint32_t address, char text[ADDRESS_TEXT_SIZE]);

// An SZ06 I/O image holds each port's function and then its value, as 32 bits.
enum { SZ06_PORT_IMAGE = 5 };
#define SZ06_NO_VALUE UINT32_C(0x80000000)
