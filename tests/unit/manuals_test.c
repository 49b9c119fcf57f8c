// Every example frame of the manuals, through the codecs and through the models' tables.
#include <string.h>

#include "codec/sunpn.h"
#include "model/devices/shuncom.h"
#include "support.h"

static size_t through_tables;
static Request last_request;
static Station station;

static const Layout *layout_named(const char *model, const char *protocol)
{
    station = (Station){.address = 1, .host = SUNPN_DEFAULT_HOST};
    for (size_t i = 0; i < DRIVER_COUNT; i++)
        station.driver = strcmp(drivers[i]->name, protocol) == 0 ? drivers[i] : station.driver;
    const Model *const *found = models;
    while (strcmp((*found)->name, model) != 0)
        found++;
    return model_layout(*found, station.driver->family);
}

// Takes the next "name=value" from the list.
static const Point *next_value(const Layout *layout, char **list, const char **value)
{
    char *pair = strsep(list, " ");
    const char *name = pair ? strsep(&pair, "=") : "";
    *value = pair;
    for (size_t i = 0; pair && i < layout->point_count; i++)
        if (strcmp(layout->points[i].name, name) == 0)
            return &layout->points[i];
    ck_assert_msg(!pair, "no point %s", name);
    return NULL;
}

static bool encodes_as(const Request *request, const Bytes *frame)
{
    uint8_t out[FRAME_MAX];
    return request->block.command && station_encode(request, out) == frame->size &&
           memcmp(out, frame->at, frame->size) == 0;
}

static void check_request(const Layout *layout, const Bytes *frame, char *values, bool permanent)
{
    Request request = {.station = &station, .write = true, .permanent = permanent};
    const char *text;
    for (const Point *point; (point = next_value(layout, &values, &text));) {
        Value value = point_parse(point, text);
        Error error;
        request.block = point->write.block;
        request.size = request.block.size;
        ck_assert(point_encode(point, &value, request.image + point->write.offset, &error));
    }
    ck_assert_msg(!request.block.command || encodes_as(&request, frame), "cannot write %s",
                  to_hex(frame->at, frame->size));
    for (size_t i = 0; i < layout->point_count && !encodes_as(&request, frame); i++) {
        const Point *point = &layout->points[i];
        request = (Request){.station = &station, .write = point->type == TYPE_ACTION};
        request.block = request.write ? point->write.block : point->read.block;
    }
    last_request = encodes_as(&request, frame) ? request : (Request){0};
    through_tables += last_request.station != NULL;
}

static void check_values(const Layout *layout, const Block *block, const Incoming *frame,
                         char *values)
{
    const char *expected;
    for (const Point *listed; (listed = next_value(layout, &values, &expected));) {
        Point point = *listed;
        Reading reading;
        if (point.flags & POINT_LEARNT)
            ck_assert(shuncom_learn(&point, listed, block, frame->image));
        int offset = place_within(
            place_within(&point.read, block) >= 0 ? &point.read : &point.source, block);
        ck_assert_int_ge(offset, 0);
        point_decode(&point, frame->image + offset, frame->size - (size_t)offset, &reading);
        ck_assert_str_eq(shown(&reading.value), expected);
    }
}

static void check_reply(const Layout *layout, const Bytes *frame, char *values)
{
    Incoming incoming;
    const Request *open = last_request.station ? &last_request : NULL;
    if (station.driver->scan(station.driver, open, frame->at, frame->size, &incoming) !=
        SCAN_FRAME) {
        ck_assert_msg(!open, "%s does not answer its request", to_hex(frame->at, frame->size));
        return;
    }
    ck_assert_uint_eq(incoming.length, frame->size);
    ck_assert(incoming.answer == ANSWER_GOOD || incoming.role == ROLE_REPORT);
    check_values(layout, incoming.role == ROLE_REPORT ? &incoming.block : &last_request.block,
                 &incoming, values);
    last_request = (Request){0};
    through_tables++;
}

static void check_sunpn_row(char **columns)
{
    const Layout *layout = layout_named(columns[0], columns[1]);
    Bytes frame = from_hex(columns[3]);
    SunpnFrame decoded;
    uint8_t again[FRAME_MAX];
    if (station.driver == &driver_sunpn) {
        ck_assert_int_eq(sunpn_scan(frame.at, frame.size, &decoded), SCAN_FRAME);
        ck_assert_str_eq(to_hex(again, sunpn_encode(&decoded, again)), columns[3]);
    }
    if (strcmp(columns[2], "down") == 0)
        check_request(layout, &frame, columns[4], false);
    else
        check_reply(layout, &frame, columns[4]);
}

TEST(every_sunpn_example_decodes_and_encodes)
{
    ck_assert_uint_eq(each_row("frames.tsv", check_sunpn_row), 90);
    // The tables do not use 12 address frames, 9 frames that read one slot, and an
    // acknowledgement.
    ck_assert_uint_eq(through_tables, 68);
}

static void check_sz06_row(char **columns)
{
    const Layout *layout = layout_named("sz07", columns[0]);
    Sz06Coding coding = station.driver->variant;
    Bytes frame = coding == SZ06_ASCII ? (Bytes){0} : from_hex(columns[1]);
    if (coding == SZ06_ASCII)
        frame.size = (size_t)sprintf((char *)frame.at, "%s\r\n", columns[1]);
    Sz06Frame decoded;
    uint8_t again[FRAME_MAX];
    ck_assert_msg(sz06_scan(coding, frame.at, frame.size, &decoded) == SCAN_FRAME, "%s",
                  columns[1]);
    frame.size = decoded.length;
    station.address = decoded.address;
    if (decoded.type == SZ06_SERIAL_DATA) {
        Bytes data = from_hex(columns[2] + strlen("data="));
        ck_assert_str_eq(to_hex(decoded.data, decoded.size), to_hex(data.at, data.size));
    } else if (strncmp(columns[2], "selector=", 9) == 0) {
        ck_assert_str_eq(to_hex(&decoded.selector, 1), columns[2] + 9);
    } else if (!sz06_sent_by_node(decoded.type)) {
        check_request(layout, &frame, columns[2], decoded.permanent);
    } else {
        last_request =
            (Request){.station = &station,
                      .block = {.command = SZ06_QUERY_PARAMETER, .index = decoded.selector}};
        check_reply(layout, &frame, columns[2]);
        return;
    }
    ck_assert_str_eq(to_hex(again, sz06_encode(coding, &decoded, again)),
                     to_hex(frame.at, frame.size));
}

TEST(every_sz06_example_decodes_and_encodes)
{
    ck_assert_uint_eq(each_row("sz06.tsv", check_sz06_row), 154);
}

TEST(sz06_frames_are_checked_field_by_field)
{
    static const char *const damaged[] = {
        "11 0A 12 34 56 78 0C 00 01 01",             // port 12
        "11 0A 12 34 56 78 01 0B 01 01",             // function 0B
        "11 0A 12 34 56 78 01 00 01 00",             // half a level
        "11 0A 12 34 56 78 01 05 09 64",             // 100 hundredths
        "11 0B 12 34 56 78 01 09 02 14 09",          // sign 2
        "11 0B 12 34 56 78 01 09 01 14 0A",          // 10 tenths
        "11 09 12 34 56 78 01 00 01",                // cut short
        "11 0E 12 34 56 78 01 00 01 01 01 00 00 00", // a port twice
        "21 09 12 34 56 78 03 0F 0F",                // a byte too many
    };
    Sz06Frame frame;
    for (size_t i = 0; i < COUNT_OF(damaged); i++) {
        Bytes bytes = from_hex(damaged[i]);
        ck_assert_msg(sz06_scan(SZ06_BINARY, bytes.at, bytes.size, &frame) == SCAN_DAMAGED, "%s",
                      damaged[i]);
    }
    ck_assert_int_eq(sz06_scan(SZ06_ASCII, (const uint8_t *)"112112345678 1050A.99", 21, &frame),
                     SCAN_DAMAGED);
}

TEST(an_ascii_length_may_count_the_line_end_or_not)
{
    static const char *const forms[] = {"111712345678 1001\r\n", "111912345678 1001\r\n"};
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        Sz06Frame frame;
        ck_assert_int_eq(sz06_scan(SZ06_ASCII, (const uint8_t *)forms[i], strlen(forms[i]), &frame),
                         SCAN_FRAME);
        ck_assert_uint_eq(frame.port_count, 1);
        ck_assert_int_eq(frame.ports[0].value, 1);
    }
}
