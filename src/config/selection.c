#include "config/selection.h"

#include <string.h>

typedef struct {
    const char *start, *end;
} Slice;

static Slice trimmed(const char *start, const char *end)
{
    while (start < end && *start == ' ')
        start++;
    while (end > start && end[-1] == ' ')
        end--;
    return (Slice){start, end};
}

static bool slice_is(Slice slice, const char *text)
{
    return strlen(text) == (size_t)(slice.end - slice.start) &&
           memcmp(slice.start, text, strlen(text)) == 0;
}

// Only the last star ever needs to take more, so no pattern is slow.
static bool fits(Slice pattern, const char *text)
{
    const char *at = pattern.start, *after_star = NULL, *taken_to = NULL;
    while (*text) {
        if (at < pattern.end && *at == '*') {
            after_star = ++at;
            taken_to = text;
        } else if (at < pattern.end && *at == *text) {
            at++;
            text++;
        } else if (after_star) {
            at = after_star;
            text = ++taken_to;
        } else {
            return false;
        }
    }
    while (at < pattern.end && *at == '*')
        at++;
    return at == pattern.end;
}

static bool term_matches(const char *start, const char *end, const DeviceConfig *device)
{
    const char *sign = memchr(start, '=', (size_t)(end - start));
    if (!sign)
        return fits(trimmed(start, end), device->name);
    Slice key = trimmed(start, sign), value = trimmed(sign + 1, end);
    for (size_t i = 0; i < device->tag_count; i++)
        if (slice_is(key, device->tags[i].key) && fits(value, device->tags[i].text))
            return true;
    return device->bus && ((slice_is(key, "bus") && fits(value, device->bus->name)) ||
                           (slice_is(key, "model") && fits(value, device->profile->model->name)));
}

bool selection_matches(const Config *config, const char *selection, const DeviceConfig *device)
{
    if (strcmp(selection, device->name) == 0)
        return true;
    if (table_get(&config->devices, selection))
        return false;
    for (const char *start = selection, *end;; start = end + 1) {
        end = strchrnul(start, ',');
        if (!term_matches(start, end, device))
            return false;
        if (!*end)
            return true;
    }
}

bool selection_matches_name(const Config *config, const char *selection, const char *name)
{
    return selection_matches(config, selection, &(DeviceConfig){.name = name});
}

const DeviceConfig **selection_find(const Config *config, const char *selection, size_t *count,
                                    Error *error)
{
    const DeviceConfig **found = NULL;
    *count = 0;
    for (const BusConfig *bus = config->buses; bus < config->buses + config->bus_count; bus++) {
        for (size_t i = 0; i < bus->device_count; i++) {
            if (!selection_matches(config, selection, &bus->devices[i]))
                continue;
            found = xgrow(found, *count, sizeof(DeviceConfig *));
            found[(*count)++] = &bus->devices[i];
        }
    }
    if (!found && strpbrk(selection, "*=,"))
        error_set(error, ERROR_UNKNOWN_DEVICE, "no device matches \"%.140s\"%s", selection,
                  strchr(selection, ',') ? "; a comma means \"and\"" : "");
    else if (!found)
        config_find_device(config, selection, error);
    return found;
}
