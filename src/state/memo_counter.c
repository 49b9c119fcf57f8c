#include "state/memo_counter.h"

#include <ctype.h>

#include "base/json.h"
#include "base/text.h"

static uint64_t hash_and_free(Buffer *text)
{
    uint64_t hash = hash_text(HASH_START, text->data) >> 32;
    buffer_free(text);
    return hash;
}

// These two name the counter in the field, so that another one is not taken for a jump.
static uint64_t source_of(const State *state, const Point *point)
{
    const Station *station = &state->config->station;
    Buffer text = {0};
    buffer_printf(&text, "%u %u %u %u %u %u %d %d", station->address, station->via_address,
                  point->read.block.command, point->read.block.index, point->read.offset,
                  point->size, !!(point->flags & POINT_SWAP_BYTES),
                  !!(point->flags & POINT_SWAP_WORDS));
    if (point->width)
        buffer_printf(&text, " %u %u", point->bit, point->width);
    return hash_and_free(&text);
}

// Release 1.0.0 did not store this one. A memo without it is taken to be of the same counter.
static uint64_t route_of(const State *state, const Point *point)
{
    const LinkConfig *link = &state->config->bus->link;
    Buffer text = {0};
    buffer_printf(&text, "%d %u %s ", point->type == TYPE_BCD, link->endpoint.port,
                  link->kind == LINK_SERIAL ? link->label : "");
    for (const char *at = link->endpoint.host; link->kind == LINK_TCP && *at; at++)
        buffer_add_char(&text, (char)tolower((unsigned char)*at));
    return hash_and_free(&text);
}

static const char *total_key(bool millionths)
{
    return millionths ? "total_millionths" : "total";
}

static void write_decimal(Buffer *out, const char *key, Decimal number)
{
    Value value = value_decimal(number);
    if (number.digits)
        json_value(out, key, &value);
}

static Decimal read_decimal(const cJSON *saved, const char *key)
{
    Value value = json_to_value(json_member(saved, key));
    return value.kind == VALUE_DECIMAL ? value.decimal : (Decimal){0};
}

static const struct {
    const char *count, *patience;
} expectation_keys[EXPECTED_SETS] = {{"expected", "expected_for"}, {"earlier", "earlier_for"}};

// Whether a planned write left before we stopped, only the next readings can tell.
static void write_expectations(const Counter *counter, Buffer *out)
{
    Counter after = *counter;
    if (after.planned)
        counter_expect(&after, after.planned_count);
    for (size_t i = 0; i < EXPECTED_SETS && after.expected[i].patience; i++) {
        json_count(out, expectation_keys[i].count, after.expected[i].count);
        json_count(out, expectation_keys[i].patience, (uint64_t)after.expected[i].patience);
    }
}

static void restore_expectations(const cJSON *saved, Counter *counter)
{
    for (size_t i = EXPECTED_SETS; i-- > 0;) {
        uint64_t patience = json_member_count(saved, expectation_keys[i].patience);
        if (json_member(saved, expectation_keys[i].count))
            counter_expect(counter, json_member_count(saved, expectation_keys[i].count));
        if (patience)
            counter->expected[0].patience = (Micros)MIN(patience, HOUR);
    }
}

void memo_write_counter(const State *state, const Point *point, const Memory *memory, Buffer *out)
{
    const Counter *counter = &memory->counter;
    json_count(out, "last", counter->last);
    json_count(out, total_key(point_counts_millionths(point)), counter->total);
    json_count(out, "source", counter->rebase ? 0 : source_of(state, point));
    json_count(out, "route", route_of(state, point));
    write_decimal(out, "scale", state_total_point(state, point)->scale);
    write_decimal(out, "carried", memory->carried);
    json_count(out, "read_ms", (uint64_t)MAX(counter->read_at.wall, 0) / MILLISECOND);
    if (counter->ahead)
        json_count(out, "ahead", counter->ahead);
    if (counter->unconfirmed)
        json_count(out, "unconfirmed", counter->unconfirmed);
    write_expectations(counter, out);
    if (counter->doubt.readings) {
        json_begin(out, "doubt");
        json_count(out, "readings", counter->doubt.readings);
        json_count(out, "first", counter->doubt.first);
        json_count(out, "count", counter->doubt.count);
        json_count(out, "gap", (uint64_t)counter->doubt.gap);
        json_end(out);
    }
    if (counter->way_back.open) {
        json_begin(out, "way_back");
        json_count(out, "former", counter->way_back.former);
        json_count(out, "landing", counter->way_back.landing);
        json_count(out, "counted", counter->way_back.counted);
        json_end(out);
    }
}

static void restore_readings(const cJSON *saved, Counter *counter)
{
    const cJSON *doubt = json_member(saved, "doubt"), *way_back = json_member(saved, "way_back");
    counter->last = json_member_count(saved, "last");
    counter->ahead = json_member_count(saved, "ahead");
    counter->unconfirmed = json_member_count(saved, "unconfirmed");
    counter->read_at.wall =
        (Micros)MIN(json_member_count(saved, "read_ms"), NEVER / MILLISECOND) * MILLISECOND;
    restore_expectations(saved, counter);
    counter->doubt.readings = (unsigned)MIN(json_member_count(doubt, "readings"), UINT16_MAX);
    counter->doubt.first = json_member_count(doubt, "first");
    counter->doubt.count = json_member_count(doubt, "count");
    counter->doubt.gap = (Micros)MIN(json_member_count(doubt, "gap"), NEVER);
    counter->untrusted_for = counter->doubt.gap;
    counter->way_back.open = way_back != NULL;
    counter->way_back.former = json_member_count(way_back, "former");
    counter->way_back.landing = json_member_count(way_back, "landing");
    counter->way_back.counted = json_member_count(way_back, "counted");
}

// Steps of the old size cannot go on, so what they came to is carried as a number.
static void carry_total(Memory *memory, const Point *old)
{
    Point shifted = *old;
    shifted.offset = memory->carried;
    Value value = point_count_value(&shifted, memory->counter.total);
    char text[NUMBER_TEXT_SIZE];
    if (value.kind == VALUE_DECIMAL)
        memory->carried = value.decimal;
    else if (!decimal_parse(value_format(&value, text), &memory->carried))
        memory->carried = decimal_make(false, UINT64_MAX, 0);
    memory->counter.total = memory->counter.ahead = 0;
    memory->counter.way_back.open = false;
}

void memo_restore_counter(const State *state, const Point *point, const cJSON *saved,
                          Memory *memory)
{
    Counter *counter = &memory->counter;
    const cJSON *route = json_member(saved, "route");
    bool was_float = json_member(saved, total_key(true)) != NULL;
    bool retyped = was_float != point_counts_millionths(point);
    Decimal scale = state_total_point(state, point)->scale;
    Point old = {.type = was_float ? TYPE_FLOAT : TYPE_UNSIGNED,
                 .scale = route ? read_decimal(saved, "scale") : scale};
    counter->started = json_member(saved, total_key(was_float)) != NULL;
    counter->total = json_member_count(saved, total_key(was_float));
    memory->carried = read_decimal(saved, "carried");
    restore_readings(saved, counter);
    counter->rebase = retyped || json_member_count(saved, "source") != source_of(state, point) ||
                      (route && json_member_count(saved, "route") != route_of(state, point)) ||
                      (point->wrap && MAX(counter->last, counter->doubt.count) >= point->wrap);
    if (counter->started && (retyped || !decimal_equal(old.scale, scale)))
        carry_total(memory, &old);
}
