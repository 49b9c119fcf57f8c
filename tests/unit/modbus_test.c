// Our Modbus codec against libmodbus, which plays the other end over a socket pair.
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/bytes.h"
#include "codec/modbus.h"
#include "support.h"

enum { SIZE = 2100, UNIT = 17 };

typedef struct {
    ModbusFraming framing;
    modbus_t *context;
    modbus_mapping_t *map;
    int ends[2];
} Peer;

static Peer open_peer(ModbusFraming framing)
{
    Peer peer = {framing,
                 framing == FRAMING_TCP ? modbus_new_tcp("127.0.0.1", 502)
                                        : modbus_new_rtu("unused", 9600, 'N', 8, 1),
                 modbus_mapping_new(SIZE, SIZE, SIZE, SIZE)};
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM, 0, peer.ends), 0);
    modbus_set_socket(peer.context, peer.ends[0]);
    modbus_set_slave(peer.context, UNIT);
    return peer;
}

static void close_peer(Peer *peer)
{
    modbus_free(peer->context);
    modbus_mapping_free(peer->map);
    close(peer->ends[0]);
    close(peer->ends[1]);
}

static ModbusReply exchange(Peer *peer, const ModbusRequest *request, Bytes *bytes)
{
    uint8_t frame[FRAME_MAX];
    ModbusReply reply;
    size_t size = modbus_encode(peer->framing, request, frame);
    ck_assert_int_eq(write(peer->ends[1], frame, size), size);
    ck_assert_int_eq(modbus_receive(peer->context, frame), size);
    ck_assert_int_gt(modbus_reply(peer->context, frame, (int)size, peer->map), 0);
    bytes->size = (size_t)read(peer->ends[1], bytes->at, sizeof bytes->at);
    ck_assert_int_eq(modbus_scan_reply(peer->framing, bytes->at, bytes->size - 1, &reply),
                     SCAN_NEED_MORE);
    ck_assert_int_eq(modbus_scan_reply(peer->framing, bytes->at, bytes->size, &reply), SCAN_FRAME);
    ck_assert_uint_eq(reply.length, bytes->size);
    ck_assert(modbus_answers(peer->framing, request, &reply, true));
    return reply;
}

static void try_function(Peer *peer, uint8_t function, uint16_t most, uint64_t *seed)
{
    uint8_t values[2000];
    Bytes bytes;
    ModbusRequest request = {(uint16_t)random_below(seed, 65536),
                             UNIT,
                             function,
                             (uint16_t)random_below(seed, 100),
                             (uint16_t)(1 + random_below(seed, most)),
                             values};
    bool bits = modbus_function_on_bits(function);
    uint8_t *their_bits =
        (function == 2 ? peer->map->tab_input_bits : peer->map->tab_bits) + request.address;
    uint16_t *their_words =
        (function == 4 ? peer->map->tab_input_registers : peer->map->tab_registers) +
        request.address;
    for (size_t i = 0; i < sizeof values; i++) {
        values[i] = (uint8_t)random_below(seed, bits ? 2 : 256);
        their_bits[i] = (uint8_t)random_below(seed, 2);
        their_words[i] = (uint16_t)random_below(seed, 65536);
    }
    ModbusReply reply = exchange(peer, &request, &bytes);
    ck_assert_uint_eq(reply.length, modbus_reply_length(peer->framing, &request));
    if (modbus_function_reads(function))
        modbus_unpack(&request, &reply, values);
    size_t agreeing = 0;
    for (size_t i = 0; i < request.count; i++)
        agreeing += bits ? values[i] == their_bits[i] : get_be16(values + 2 * i) == their_words[i];
    ck_assert_uint_eq(agreeing, request.count);
}

TEST(every_function_agrees_with_libmodbus)
{
    static const uint16_t functions[][2] = {{1, 2000}, {2, 2000}, {3, 125},   {4, 125},
                                            {5, 1},    {6, 1},    {15, 1968}, {16, 123}};
    uint64_t seed = 1;
    for (ModbusFraming framing = FRAMING_RTU; framing <= FRAMING_TCP; framing++) {
        Peer peer = open_peer(framing);
        for (size_t round = 0; round < 800; round++)
            try_function(&peer, (uint8_t)functions[round % 8][0], functions[round % 8][1], &seed);
        close_peer(&peer);
    }
}

TEST(an_exception_from_libmodbus_answers_the_request)
{
    for (ModbusFraming framing = FRAMING_RTU; framing <= FRAMING_TCP; framing++) {
        Peer peer = open_peer(framing);
        Bytes bytes;
        ModbusReply reply = exchange(&peer, &(ModbusRequest){7, UNIT, 3, SIZE, 1, NULL}, &bytes);
        ck_assert_uint_eq(reply.function, 0x83);
        ck_assert_str_eq(modbus_exception_text(reply.body[0]), "Illegal data address");
        close_peer(&peer);
    }
}

TEST(a_reply_to_anything_else_is_not_an_answer)
{
    Peer peer = open_peer(FRAMING_TCP);
    Bytes bytes;
    ModbusReply reply = exchange(&peer, &(ModbusRequest){7, UNIT, 3, 0, 2, NULL}, &bytes);
    const ModbusRequest others[] = {{8, UNIT, 3, 0, 2, NULL},
                                    {7, UNIT + 1, 3, 0, 2, NULL},
                                    {7, UNIT, 4, 0, 2, NULL},
                                    {7, UNIT, 3, 0, 3, NULL}};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        ck_assert(!modbus_answers(FRAMING_TCP, &others[i], &reply, true));
    close_peer(&peer);
}
