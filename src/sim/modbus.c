// Modbus devices, answered by libmodbus. We only cut requests out of the stream, as libmodbus
// cannot share a line.
#include <modbus.h>
#include <string.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/text.h"
#include "codec/modbus.h"
#include "sim/sim.h"

void sim_modbus_init(SimDevice *device, unsigned size)
{
    device->registers = xchecked(modbus_mapping_new((int)size, (int)size, (int)size, (int)size));
}

void sim_modbus_free(SimDevice *device)
{
    modbus_mapping_free(device->registers);
}

void sim_modbus_close(Sim *sim)
{
    for (size_t i = 0; sim->modbus[0] && i < 2; i++)
        close(sim->modbus_pipe[i]);
    modbus_free(sim->modbus[0]);
    modbus_free(sim->modbus[1]);
}

bool sim_modbus_access(SimDevice *device, const char *name, size_t index, bool store,
                       int64_t *value)
{
    const modbus_mapping_t *map = device->registers;
    const char *dot = strchr(name, '.');
    uint64_t at;
    if (device->model != MODEL_MODBUS || !dot || !parse_unsigned(dot + 1, &at) || at > UINT16_MAX ||
        (at += index) >= (uint64_t)map->nb_registers)
        return false;
    size_t length = (size_t)(dot - name) + 1;
    uint16_t *word = !strncmp(name, "holding.", length) ? map->tab_registers
                     : !strncmp(name, "input.", length) ? map->tab_input_registers
                                                        : NULL;
    uint8_t *bit = !strncmp(name, "coil.", length)       ? map->tab_bits
                   : !strncmp(name, "discrete.", length) ? map->tab_input_bits
                                                         : NULL;
    if (word && store)
        word[at] = (uint16_t)*value;
    if (bit && store)
        bit[at] = *value != 0;
    *value = word ? word[at] : bit ? bit[at] : 0;
    return word || bit;
}

static modbus_t *context_for(SimDevice *device)
{
    Sim *sim = device->sim;
    if (!sim->modbus[0]) {
        xchecked(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0,
                            sim->modbus_pipe) == 0
                     ? sim
                     : NULL);
        sim->modbus[0] = xchecked(modbus_new_rtu("unused", 9600, 'N', 8, 1));
        sim->modbus[1] = xchecked(modbus_new_tcp("127.0.0.1", MODBUS_TCP_DEFAULT_PORT));
        for (size_t i = 0; i < 2; i++) {
            modbus_set_socket(sim->modbus[i], sim->modbus_pipe[0]);
            modbus_set_response_timeout(sim->modbus[i], 0, 1); // it sleeps this long on a bad count
        }
    }
    return sim->modbus[device->protocol == &sim_modbus_tcp];
}

static void collect(const SimDevice *device, Buffer *out)
{
    uint8_t reply[MODBUS_MAX_ADU_LENGTH];
    ssize_t size = read(device->sim->modbus_pipe[1], reply, sizeof reply);
    if (size > 0)
        buffer_append(out, reply, (size_t)size);
}

// The monitors serve one read and one write each, and the SP-JD01C has codes of its own for the
// rest.
static void serve_monitor(SimDevice *device, const uint8_t *request, size_t size, Buffer *out)
{
    static const char *const jd02a[5] = {"strap1", NULL, "strap2", NULL}, *const jd01c[] = {
                                                                              "strap1",
                                                                              "resistance",
                                                                              "upper_limit",
                                                                              "lower_limit",
                                                                              "mode"};
    bool two_straps = device->model == MODEL_JD02A,
         writes = request[1] == MODBUS_FC_WRITE_MULTIPLE_REGISTERS && !two_straps;
    const char *const *names = two_straps ? jd02a : writes ? jd01c + 2 : jd01c;
    uint16_t values[5] = {0};
    modbus_mapping_t map = {.start_registers = !two_straps,
                            .nb_registers = two_straps ? 4
                                            : writes   ? 3
                                                       : 5,
                            .tab_registers = values};
    uint8_t code = request[1] != MODBUS_FC_READ_HOLDING_REGISTERS && !writes ? 0x82
                   : get_be16(request + 2) != map.start_registers            ? 0x81
                   : get_be16(request + 4) != map.nb_registers               ? 0x83
                                                                             : 0;
    if (code) {
        uint8_t refusal[5] = {request[0], request[1] | 0x80, code};
        uint16_t crc = modbus_crc(refusal, 3);
        refusal[3] = (uint8_t)crc;
        refusal[4] = (uint8_t)(crc >> 8);
        buffer_append(out, refusal, two_straps ? 0 : sizeof refusal);
        return;
    }
    for (int i = 0; i < map.nb_registers; i++)
        values[i] = (uint16_t)(names[i] ? *sim_field(device, "%s", names[i]) : 0);
    modbus_reply(context_for(device), request, (int)size, &map);
    collect(device, out);
    writes = writes && sim_device_takes_write(device);
    for (int i = 0; writes && i < 3; i++)
        *sim_field(device, "%s", names[i]) = values[i];
}

static void reply_from(SimDevice *device, modbus_mapping_t *map, const void *request, size_t size,
                       Buffer *out)
{
    modbus_reply(context_for(device), request, (int)size, map);
    collect(device, out);
}

static void refuse(SimDevice *device, const uint8_t *request, unsigned code, Buffer *out)
{
    modbus_reply_exception(context_for(device), request, code);
    collect(device, out);
}

static void apply_pending(void *context)
{
    SimDevice *device = context;
    Buffer unused = {0};
    if (device->pending_write.length)
        reply_from(device, device->registers, device->pending_write.data,
                   device->pending_write.length, &unused);
    buffer_clear(&device->pending_write);
    buffer_free(&unused);
}

static void serve_write(SimDevice *device, const uint8_t *request, size_t size, Buffer *out)
{
    const modbus_mapping_t *map = device->registers;
    bool taken = sim_device_takes_write(device);
    apply_pending(device);
    if (taken && !device->apply_ms && !device->accept) {
        reply_from(device, device->registers, request, size, out);
        return;
    }
    if (taken) {
        device->apply = device->apply
                            ? device->apply
                            : timer_open(&device->sim->loop, false, apply_pending, device);
        buffer_append(&device->pending_write, request, size);
        timer_set(device->apply, clock_now() + device->apply_ms * MILLISECOND);
    }
    modbus_mapping_t *scratch = xchecked(modbus_mapping_new(map->nb_bits, 0, map->nb_registers, 0));
    if (device->accept)
        refuse(device, request, MODBUS_EXCEPTION_ACKNOWLEDGE, out);
    else
        reply_from(device, scratch, request, size, out);
    modbus_mapping_free(scratch);
}

// Holding registers 0 and 1 are its count, for the lies of sim_shown_count.
static void serve_holding(SimDevice *device, bool has_count, const uint8_t *request, size_t size,
                          Buffer *out)
{
    modbus_mapping_t *map = device->registers;
    uint16_t *registers = map->tab_registers;
    for (int64_t i = 0; i < MIN(device->churn, map->nb_registers); i++)
        registers[i]++;
    if (!has_count || map->nb_registers < 2) {
        reply_from(device, map, request, size, out);
        return;
    }
    const uint16_t truth[2] = {registers[0], registers[1]};
    uint64_t shown = (uint64_t)sim_shown_count(device, (int64_t)truth[0] << 16 | truth[1]);
    registers[0] = (uint16_t)(shown >> 16);
    registers[1] = (uint16_t)shown;
    reply_from(device, map, request, size, out);
    memcpy(registers, truth, sizeof truth);
}

static void serve(SimDevice *device, const uint8_t *request, size_t size, Buffer *out)
{
    const uint8_t *unit = request + (device->protocol == &sim_modbus_tcp ? 6 : 0);
    if (unit[0] != device->address || !sim_device_hears(device))
        return;
    bool reads = unit[1] <= MODBUS_FC_READ_INPUT_REGISTERS;
    int64_t first = get_be16(unit + 2),
            count = unit[1] == 5 || unit[1] == 6 ? 1 : get_be16(unit + 4);
    bool refused = device->refuse >= first && device->refuse < first + count;
    refused |= reads && device->unreadable >= first && device->unreadable < first + count;
    refused |= reads && device->exact_count && (first || count != device->exact_count);
    if (device->model != MODEL_MODBUS) {
        serve_monitor(device, request, size, out);
    } else if (device->busy > 0) {
        device->busy--;
        refuse(device, request, MODBUS_EXCEPTION_SLAVE_OR_SERVER_BUSY, out);
    } else if (refused) {
        refuse(device, request, MODBUS_EXCEPTION_ILLEGAL_DATA_ADDRESS, out);
    } else if (!reads) {
        serve_write(device, request, size, out);
        sim_map_written(device, (unsigned)first);
    } else if (unit[1] == MODBUS_FC_READ_HOLDING_REGISTERS) {
        serve_holding(device, first == 0, request, size, out);
    } else {
        reply_from(device, device->registers, request, size, out);
    }
}

// From the unit on, without the CRC; 0 if it is not a request or not all there.
static size_t body_length(const uint8_t *unit, size_t size)
{
    if (size < 6 || unit[1] < 1 || (unit[1] > 6 && unit[1] != 15 && unit[1] != 16))
        return 0;
    size_t length = unit[1] <= 6 ? 6 : size > 6 ? 7U + unit[6] : size + 1;
    bool consistent =
        unit[1] <= 6 || (size > 6 && unit[6] == (unit[1] == 16 ? get_be16(unit + 4) * 2
                                                               : (get_be16(unit + 4) + 7) / 8));
    return length <= size && consistent ? length : 0;
}

static size_t rtu_length(const uint8_t *bytes, size_t size)
{
    size_t length = body_length(bytes, size);
    return length && length + 2 <= size && modbus_crc(bytes, length + 2) == 0 ? length + 2 : 0;
}

static size_t tcp_length(const uint8_t *bytes, size_t size)
{
    size_t length = size > 6 ? body_length(bytes + 6, size - 6) : 0;
    return length && get_be(bytes + 2, 4) == length ? 6 + length : 0;
}

// Gives the bytes between the colon and CR LF, without the LRC. Returns the frame's length, or 0.
static size_t unhex(const uint8_t *text, size_t size, Buffer *bytes)
{
    const uint8_t *end = size && *text == ':' ? memmem(text, size, "\r\n", 2) : NULL,
                  *at = text + 1;
    uint8_t sum = 0;
    for (uint64_t byte; end && at + 1 < end && parse_hex((const char *)at, 2, &byte); at += 2) {
        sum += (uint8_t)byte;
        if (at + 2 < end)
            buffer_add_char(bytes, (char)byte);
    }
    bool sound = at == end && !sum && bytes->length &&
                 body_length((uint8_t *)bytes->data, bytes->length) == bytes->length;
    return sound ? (size_t)(end - text) + 2 : 0;
}

static size_t ascii_length(const uint8_t *text, size_t size)
{
    Buffer bytes = {0};
    size_t length = unhex(text, size, &bytes);
    buffer_free(&bytes);
    return length;
}

// libmodbus has no ASCII, so it answers the same request in RTU.
static void serve_ascii(SimDevice *device, const uint8_t *text, size_t size, Buffer *out)
{
    Buffer request = {0}, reply = {0};
    uint8_t sum = 0;
    unhex(text, size, &request);
    buffer_append(&request, "\0", MODBUS_CRC_SIZE);
    serve(device, (uint8_t *)request.data, request.length, &reply);
    for (size_t i = 0; i + MODBUS_CRC_SIZE < reply.length; i++) {
        buffer_printf(out, "%s%02X", i ? "" : ":", (uint8_t)reply.data[i]);
        sum -= (uint8_t)reply.data[i];
    }
    if (reply.length)
        buffer_printf(out, "%02X\r\n", sum);
    buffer_free(&request);
    buffer_free(&reply);
}

const SimProtocol sim_modbus_ascii = {"modbus-ascii", ascii_length, serve_ascii, NULL};
const SimProtocol sim_modbus_rtu = {"modbus-rtu", rtu_length, serve, NULL};
const SimProtocol sim_modbus_tcp = {"modbus-tcp", tcp_length, serve, NULL};
