// The SUNPN devices, frame by frame as their manuals list them.
#include <stdio.h>
#include <string.h>

#include "base/bytes.h"
#include "sim/sim.h"

enum { START, TO, FROM = 3, PRODUCT = 5, COMMAND, RETRY, LENGTH, INDEX, DATA };
enum { IO_BOX = 0x03, MONITOR = 0x0A, LORA = 0x0C, EVERYONE = 0xFFFF, JUNK = 0xA5 };

#define ADDRESS_WINDOW (30 * SECOND)
#define BOXES (1 << MODEL_WG200A | 1 << MODEL_USB300A)
#define GATEWAY (1 << MODEL_WG200A)
#define JD01C (1 << MODEL_JD01C)
#define JD02A (1 << MODEL_JD02A)

// `fields` are NAME:BYTES, with # for the slot's number, and "-" for reserved bytes. A page with
// `slots` has one index a slot, and then `all_index` for all of them; slots past `real` are junk.
typedef struct {
    unsigned models;
    uint8_t product, index;
    const char *letters; // upper case reads, lower case writes
    const char *fields;
    unsigned slots, real, all_index;
} Page;

static const Page pages[] = {
    {BOXES, IO_BOX, 1, "Qq", "count#:4", 8, 4, 9},
    {BOXES, IO_BOX, 11, "Qq", "count#_step:2 count#_delay:2 count#_close_time:2", 8, 4, 19},
    {BOXES, IO_BOX, 1, "I", "di#:1", 16, 4, 17},
    {BOXES, IO_BOX, 1, "Oo", "do#:1", 8, 6, 9},
    {BOXES, IO_BOX, 11, "Oo", "do#_keep:1 do#_blink_on:1 do#_blink_off:1", 8, 6, 19},
    {1 << MODEL_USB300A, IO_BOX, 1, "U", "ai#:2", 4, 4, 17},
    {GATEWAY, IO_BOX, 1, "D", "id_card:4", 0, 0, 0},
    {GATEWAY, IO_BOX, 2, "D", "ic_card:4", 0, 0, 0},
    {GATEWAY, IO_BOX, 3, "D", "barcode:8", 0, 0, 0},
    {GATEWAY, IO_BOX, 7, "Pp", "radio:1 rf_channel:1 rf_power:1", 0, 0, 0},
    {GATEWAY, IO_BOX, 8, "Pp",
     "uplink:1 upload_period:1 product:1 version:1 devices:1 interface:1 passive:1 poll_delay:1 "
     "timeout:1 baud:1 parity:1 data_bits:1 stop_bits:1",
     0, 0, 0},
    {JD02A, MONITOR, 1, "R", "strap1:1 -:2 strap2:1 -:2", 0, 0, 0},
    {JD02A, MONITOR, 7, "p", "radio:1 rf_channel:1 rf_power:1", 0, 0, 0},
    {JD01C, MONITOR, 1, "R", "strap1:1 resistance:2", 0, 0, 0},
    {JD01C, MONITOR, 2, "R", "strap1:1 resistance:2 mode:1", 0, 0, 0},
    {JD01C, MONITOR, 1, "V", "hardware:2 firmware:2", 0, 0, 0},
    {JD01C, MONITOR, 1, "Pp", "radio:1", 0, 0, 0},
    {JD01C, MONITOR, 2, "Pp", "rf_channel:1 rf_power:1", 0, 0, 0},
    {JD01C, MONITOR, 3, "Pp", "upper_limit:2 lower_limit:2 mode:1 sensor:1 alarm_delay:1 -:1", 0, 0,
     0},
    {JD01C, MONITOR, 4, "Pp", "alarm_duration:1 alarm_period:2", 0, 0, 0},
    {JD01C, LORA, 3, "Pp", "lora_channel:1", 0, 0, 0},
    {JD01C, LORA, 13, "Pp", "lora_rate:1", 0, 0, 0},
};

// The values in the manuals' examples.
static const struct {
    const char *name;
    int64_t value;
} defaults[] = {
    {"count#_step", 1},   {"di#", 1},           {"do#_blink_on", 10},  {"do#_blink_off", 10},
    {"radio", 1},         {"rf_channel", 7},    {"upload_period", 10}, {"product", 0x0A},
    {"version", 1},       {"devices", 30},      {"timeout", 1},        {"baud", 3},
    {"data_bits", 8},     {"stop_bits", 1},     {"resistance", 94},    {"mode", 1},
    {"hardware", 0x0130}, {"firmware", 0x0130}, {"upper_limit", 3500}, {"lower_limit", 75},
    {"sensor", 1},        {"alarm_delay", 5},   {"lora_channel", 46},  {"lora_rate", 7}};

typedef enum { PACK, UNPACK, RESET } Transfer;

static int64_t default_of(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(defaults); i++)
        if (strcmp(defaults[i].name, name) == 0)
            return defaults[i].value;
    return 0;
}

// Between one slot's fields and `data`. Returns the slot's size.
static size_t transfer_slot(SimDevice *device, const Page *page, unsigned slot, Transfer how,
                            uint8_t *data)
{
    size_t size = 0;
    for (const char *at = page->fields; *at;) {
        char name[32];
        size_t length = strcspn(at, ":"), bytes = (size_t)(at[length + 1] - '0');
        snprintf(name, sizeof name, "%.*s", (int)length, at);
        at += length + 2 + (at[length + 2] == ' ');
        int64_t unreal = *name == '-' ? 0 : JUNK, initial = default_of(name);
        char *number = strchr(name, '#');
        if (number)
            *number = (char)('0' + slot);
        int64_t *field =
            *name == '-' || slot > page->real ? &unreal : sim_field(device, "%s", name);
        if (how == PACK)
            put_be(data + size, bytes, (uint64_t)*field);
        else
            *field = how == RESET ? initial : (int64_t)get_be(data + size, bytes);
        size += bytes;
    }
    return size;
}

static size_t transfer(SimDevice *device, const Page *page, unsigned index, Transfer how,
                       uint8_t *data)
{
    if (!page->slots || index != page->all_index)
        return transfer_slot(device, page, page->slots ? index - page->index + 1 : 0, how, data);
    size_t size = 0;
    unsigned slots = how == PACK && *sim_field(device, "real_slots") ? page->real : page->slots;
    for (unsigned slot = 1; slot <= slots; slot++)
        size += transfer_slot(device, page, slot, how, data + size);
    return size;
}

static void reset_pages(SimDevice *device, int product)
{
    uint8_t unused[256];
    for (const Page *page = pages; page < pages + COUNT_OF(pages); page++)
        if (page->models & 1U << device->model && (product < 0 || page->product == product))
            transfer(device, page, page->all_index, RESET, unused);
}

void sim_sunpn_init(SimDevice *device)
{
    reset_pages(device, -1);
    *sim_field(device, "host_address") = 2;
    sim_field(device, "acks");
    if (device->model == MODEL_JD01C) {
        sim_field(device, "lora_saves");
        sim_field(device, "lora_error");
        sim_field(device, "short_limits");
        sim_field(device, "printed_forms");
    } else if (BOXES & 1 << device->model) {
        sim_field(device, "single_reads");
        sim_field(device, "real_slots");
    }
}

void sim_sunpn_power_cycle(SimDevice *device)
{
    for (int i = 1; i <= 6 && BOXES & 1 << device->model; i++) {
        if (i <= 4)
            *sim_field(device, "count%d", i) = 0;
        if (!*sim_field(device, "do%d_keep", i))
            *sim_field(device, "do%d", i) = 0;
    }
}

static uint8_t sum_of(const uint8_t *bytes, size_t size)
{
    uint8_t sum = 0;
    while (size--)
        sum += *bytes++;
    return sum;
}

// The SP-JD01C's manual prints its limits with a length of 7, and 9 bytes.
static bool has_printed_limits(const uint8_t *bytes, size_t size)
{
    return size > DATA + 8 && bytes[START] == 0x3A && bytes[PRODUCT] == MONITOR &&
           bytes[COMMAND] == 'p' && bytes[LENGTH] == 7 && bytes[INDEX] == 3 &&
           sum_of(bytes, DATA + 8) == bytes[DATA + 8];
}

static size_t request_length(const uint8_t *bytes, size_t size)
{
    if (has_printed_limits(bytes, size))
        return DATA + 9;
    if (size <= DATA || bytes[START] != 0x3A || !bytes[LENGTH] ||
        size < (size_t)DATA + bytes[LENGTH])
        return 0;
    size_t summed = (size_t)INDEX + bytes[LENGTH];
    return sum_of(bytes, summed) == bytes[summed] ? summed + 1 : 0;
}

// `frame` has its header from TO to INDEX, and its data.
static void emit(SimDevice *device, uint8_t *frame, size_t data_size, Buffer *out)
{
    bool printed = device->model == MODEL_JD01C && frame[PRODUCT] == MONITOR &&
                   *sim_field(device, "printed_forms");
    frame[START] = 0x2A;
    frame[LENGTH] = (uint8_t)(data_size + 1);
    if (printed && frame[COMMAND] == 'R' && frame[INDEX] == 1)
        frame[DATA + data_size++] = (uint8_t)*sim_field(device, "mode");
    if (printed && frame[COMMAND] == 'P' && frame[INDEX] == 3)
        frame[LENGTH] = 7;
    frame[DATA + data_size] = sum_of(frame, DATA + data_size);
    buffer_append(out, frame, DATA + data_size + 1);
}

static const Page *find_page(const SimDevice *device, const uint8_t *request)
{
    unsigned index = request[INDEX];
    for (const Page *page = pages; page < pages + COUNT_OF(pages); page++) {
        bool indexed = index == page->index ||
                       (index > page->index &&
                        (index < page->index + page->slots || index == page->all_index));
        if (indexed && page->models & 1U << device->model && page->product == request[PRODUCT] &&
            request[COMMAND] && strchr(page->letters, request[COMMAND]))
            return page;
    }
    return NULL;
}

// These return the size of the reply's data, or -1 for no reply.

static int serve_address(SimDevice *device, const uint8_t *request, uint8_t *data)
{
    int64_t *host = sim_field(device, "host_address");
    if (request[COMMAND] == 'A') {
        put_be(data, 2, (uint64_t)*host);
        put_be(data + 2, 2, (uint64_t)device->address);
        return 4;
    }
    if (request[LENGTH] != 5 ||
        (device->model != MODEL_WG200A && clock_now() - device->powered_at > ADDRESS_WINDOW))
        return -1;
    if (sim_device_takes_write(device)) {
        *host = get_be16(request + DATA);
        device->address = get_be16(request + DATA + 2);
    }
    return 0;
}

static int serve_page(SimDevice *device, const uint8_t *request, uint8_t *data)
{
    const Page *page = find_page(device, request);
    bool monitor_setting = device->model == MODEL_JD01C && request[PRODUCT] == MONITOR &&
                           (request[COMMAND] | 0x20) == 'p';
    if (!page || (monitor_setting && page->index == 2 && *sim_field(device, "radio") != 1))
        return -1;
    if (page->slots && request[INDEX] == page->all_index && *sim_field(device, "single_reads"))
        return -1;
    size_t size = transfer(device, page, request[INDEX], PACK, data);
    if (monitor_setting && page->index == 3 && *sim_field(device, "short_limits"))
        size = 6;
    if (request[COMMAND] == 'Q' && (request[INDEX] == 1 || request[INDEX] == page->all_index) &&
        page->index == 1)
        put_be(data, 4, (uint64_t)sim_shown_count(device, *sim_field(device, "count1")));
    if (request[COMMAND] < 'a')
        return (int)size;
    bool printed = monitor_setting && page->index == 3 && *sim_field(device, "printed_forms");
    if (printed ? request[LENGTH] != 7 || !has_printed_limits(request, DATA + 9)
                : request[LENGTH] != size + 1)
        return -1;
    memcpy(data, request + DATA, size);
    if (sim_device_takes_write(device))
        transfer(device, page, request[INDEX], UNPACK, data);
    return 0;
}

static int serve_lora(SimDevice *device, const uint8_t *request, uint8_t *reply)
{
    reply[DATA] = (uint8_t)*sim_field(device, "lora_error");
    if (reply[DATA])
        return 1;
    if (request[COMMAND] == 'p' && request[INDEX] == 1) {
        *sim_field(device, "lora_saves") += sim_device_takes_write(device);
        return 3;
    }
    if (request[COMMAND] == 'p' && request[INDEX] == 2) {
        if (sim_device_takes_write(device))
            reset_pages(device, LORA);
        memset(reply + TO, 0xFF, 4);
        return 1;
    }
    int size = serve_page(device, request, reply + DATA + 1);
    return size < 0 ? -1 : size + 1;
}

static void serve(SimDevice *device, const uint8_t *request, size_t size, Buffer *out)
{
    (void)size;
    uint8_t reply[DATA + 256] = {0}, own_product = BOXES & 1 << device->model ? IO_BOX : MONITOR;
    unsigned to = get_be16(request + TO);
    bool lora = request[PRODUCT] == LORA && device->model == MODEL_JD01C;
    if ((to != device->address && to != EVERYONE) ||
        (request[PRODUCT] != own_product && request[PRODUCT] != 0xFF && !lora) ||
        !sim_device_hears(device))
        return;
    memcpy(reply + TO, request + FROM, 2);
    memcpy(reply + FROM, request + TO, 2);
    reply[PRODUCT] = request[PRODUCT];
    reply[COMMAND] = request[COMMAND];
    reply[INDEX] = request[INDEX];
    int data_size = -1;
    if (request[COMMAND] == 'r' && device->resend) {
        ++*sim_field(device, "acks");
        timer_set(device->resend, NEVER);
    } else if ((request[COMMAND] | 0x20) == 'a' && device->model != MODEL_USB300A) {
        data_size = serve_address(device, request, reply + DATA);
    } else {
        data_size =
            lora ? serve_lora(device, request, reply) : serve_page(device, request, reply + DATA);
    }
    if (data_size >= 0)
        emit(device, reply, (size_t)data_size, out);
}

static void report(SimDevice *device, unsigned attempt, Buffer *out)
{
    uint8_t frame[DATA + 256] = {
        [PRODUCT] = MONITOR, [COMMAND] = 'R', [RETRY] = (uint8_t)attempt, [INDEX] = 1};
    size_t size = transfer(device, find_page(device, frame), 1, PACK, frame + DATA);
    put_be(frame + TO, 2, (uint64_t)*sim_field(device, "host_address"));
    put_be(frame + FROM, 2, (uint64_t)device->address);
    frame[COMMAND] = device->uploads ? 'R' : 'r';
    emit(device, frame, size, out);
}

const SimProtocol sim_sunpn = {"sunpn", request_length, serve, report};
