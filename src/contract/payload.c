#include "contract/payload.h"

#include <string.h>

#include "base/json.h"
#include "config/writes.h"

Message *payload_node_status(const char *prefix, const Dropped *dropped)
{
    Buffer topic = {0}, out = {0};
    buffer_printf(&topic, "%s/status", prefix);
    json_begin(&out, NULL);
    json_bool(&out, "online", dropped != NULL);
    if (dropped)
        json_text(&out, "version", PACKAGE_VERSION);
    if (dropped && dropped->states + dropped->events) {
        json_count(&out, "dropped", dropped->states + dropped->events);
        json_count(&out, "dropped_events", dropped->events);
    }
    json_end(&out);
    Message *message = message_new(MESSAGE_ANNOUNCEMENT, topic.data, out.data, out.length);
    buffer_free(&topic);
    buffer_free(&out);
    return message;
}

void payload_status(const State *state, Buffer *out)
{
    json_begin(out, NULL);
    json_timestamp(out, "ts", state->status_at);
    json_bool(out, "online", state->presence == PRESENCE_ONLINE);
    if (state->offline_reason)
        json_text(out, "reason", state->offline_reason);
    json_end(out);
}

void payload_add_tags(const DeviceConfig *device, Buffer *out)
{
    json_begin(out, "tags");
    for (const Tag *tag = device->tags; tag && tag < device->tags + device->tag_count; tag++)
        (tag->is_number ? json_raw : json_text)(out, tag->key, tag->text);
    json_end(out);
}

static void add_point_info(const Config *config, const DeviceConfig *device, const Point *point,
                           Buffer *out)
{
    json_begin(out, point->name);
    json_text(out, "type", point_type_name(point));
    if (point->unit)
        json_text(out, "unit", point->unit);
    if (point->labels) {
        json_begin_array(out, "values");
        for (const Label *label = point->labels; label->name; label++) {
            Value value = point_label_value(point, label);
            if (label == point->labels || strcmp(label->name, label[-1].name) != 0)
                json_value(out, NULL, &value);
        }
        json_end_array(out);
    }
    json_bool(out, "writable",
              point_is_writable(point) && device->access >= access_needed(point) &&
                  writes_check_not_held(config, device, point, &(Error){0}));
    if (point->limits && value_is_number(&point->limits->min))
        json_value(out, "min", &point->limits->min);
    if (point->limits && value_is_number(&point->limits->max))
        json_value(out, "max", &point->limits->max);
    json_bool(out, "polled", point->flags & POINT_POLLED);
    json_end(out);
}

void payload_info(const State *state, const Config *config, Buffer *out)
{
    const DeviceConfig *device = state->config;
    const Driver *driver = device->station.driver;
    char address[ADDRESS_TEXT_SIZE];
    json_begin(out, NULL);
    json_text(out, "model", device->profile->model->name);
    json_text(out, "protocol", driver->name);
    (driver->family == FAMILY_SZ06 ? json_text : json_raw)(
        out, "address", address_text(driver, device->station.address, address));
    json_text(out, "bus", device->bus->name);
    payload_add_tags(device, out);
    json_begin(out, "points");
    for (size_t i = 0; i < device->profile->point_count; i++)
        if (!(state->points[i].flags & POINT_ABSENT))
            add_point_info(config, device, &state->points[i], out);
    json_end(out);
    json_end(out);
}

void payload_state(const State *state, Buffer *out)
{
    size_t count = state->config->profile->point_count;
    bool errors = false;
    json_begin(out, NULL);
    json_timestamp(out, "ts", state->frame_at.wall);
    json_count(out, "seq", state->state_seq);
    json_begin(out, "values");
    for (size_t i = 0; i < count; i++) {
        if (point_is_in_state(&state->points[i])) {
            json_value(out, state->points[i].name, &state->values[i].value);
            errors |= state->values[i].value.kind == VALUE_NULL;
        }
    }
    json_end(out);
    if (errors) {
        json_begin(out, "errors");
        for (size_t i = 0; i < count; i++) {
            const Value *value = &state->values[i].value;
            if (point_is_in_state(&state->points[i]) && value->kind == VALUE_NULL)
                json_text(out, state->points[i].name, value->text ? value->text : "not read yet");
        }
        json_end(out);
    }
    json_end(out);
}

void payload_event(const State *state, const Event *event, Buffer *out)
{
    json_begin(out, NULL);
    json_timestamp(out, "ts", event->at);
    json_count(out, "seq", event->seq);
    json_text(out, "type", event->type);
    if (event->rule)
        json_text(out, "rule", event->rule);
    if (event->point)
        json_text(out, "point", event->point);
    if (event->value)
        json_value(out, "value", event->value);
    if (event->text)
        json_text(out, "text", event->text);
    if (event->previous)
        json_value(out, "previous", event->previous);
    if (event->duration >= 0)
        json_duration(out, "duration", event->duration);
    if (event->reason)
        json_text(out, "reason", event->reason);
    if (state->config->tag_count)
        payload_add_tags(state->config, out);
    json_end(out);
}

void payload_shift(const State *state, Micros now, const char *name, Micros from,
                   const char *members, Buffer *out)
{
    json_begin(out, NULL);
    json_timestamp(out, "ts", now);
    json_count(out, "seq", state->shift_seq);
    json_timestamp(out, "from", from);
    json_timestamp(out, "to", state->shifts_through);
    json_text(out, "shift", name);
    json_raw(out, NULL, members);
    if (state->config->tag_count)
        payload_add_tags(state->config, out);
    json_end(out);
}

static const char *kind_of(const Point *point)
{
    if (point->flags & (POINT_COUNTER | POINT_TOTAL))
        return point->flags & POINT_TOTAL ? "total" : "counter";
    return point_has_own_alarms(point) ? "strap" : point_type_name(point);
}

void payload_add_kind(const Point *point, Buffer *out)
{
    bool is_input = point->flags & POINT_BOOLEAN && !point_is_writable(point) &&
                    (!(point->flags & POINT_USER) || point->read.block.flags & BLOCK_BITS);
    json_text(out, "kind", kind_of(point));
    if (is_input)
        json_bool(out, "closed_when", !(point->flags & POINT_TURNED));
}
