// A device's `settings`, and the values that a rule sets.
#include "config/reader.h"
#include "config/writes.h"

bool read_point_name(Reader *reader, const Node *name, const DeviceConfig *device, size_t *point)
{
    Error error;
    const char *text = as_text(reader, name, "point");
    if (!reader->failed && !profile_find(device->profile, text, point, &error))
        reader_fail(reader, name, "on %.140s, %.240s", device->name, error.message);
    return !reader->failed;
}

Value read_held_value(Reader *reader, const Node *node, PointRef target)
{
    Error error;
    const Point *point = point_at(target);
    Value value =
        point_parse(point, arena_strdup(reader->arena, as_text(reader, node, point->name)));
    if (point_is_writable(point) &&
        (point->flags & (POINT_COUNTER | POINT_UNVERIFIED) || !point_is_readable(point)))
        reader_fail(reader, node, "%.140s cannot be held at a value, as it %s", point->name,
                    point_is_readable(point) ? "does not keep one" : "cannot be read");
    else if (point->flags & POINT_REACH)
        reader_fail(reader, node,
                    "%.140s cannot be held at a value, as it is how we reach the device; change "
                    "it with a command",
                    point->name);
    else if (!reader->failed && !writes_check(target.device, point, &value, &error))
        reader_fail(reader, node, "%.380s", error.message);
    return value;
}

void read_settings(Reader *reader, const Node *node, DeviceConfig *device)
{
    if (!read_map(reader, node, "settings", NULL))
        return;
    Setting *settings = arena_alloc(reader->arena, node->count * sizeof *settings);
    device->settings = settings;
    for (size_t i = 0; i < node->count; i++) {
        if (!read_point_name(reader, node_key(node, i), device, &settings[i].point))
            return;
        PointRef target = {device, settings[i].point};
        const Setting *first = writes_find_setting(device, point_at(target));
        if (first)
            reader_fail(reader, node_key(node, i), "%.140s is written to the same place as %.140s",
                        point_at(target)->name, device->profile->points[first->point].name);
        settings[i].value = read_held_value(reader, node_value(node, i), target);
        device->setting_count++;
    }
}
