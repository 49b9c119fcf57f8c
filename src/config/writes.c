#include "config/writes.h"

Access access_needed(const Point *point)
{
    return point->flags & POINT_ADMIN ? ACCESS_ADMIN : ACCESS_WRITE;
}

bool writes_check(const DeviceConfig *device, const Point *point, const Value *wanted, Error *error)
{
    uint8_t field[BLOCK_MAX] = {0};
    Access needed = access_needed(point);
    if (!point_is_writable(point))
        return FAIL_AS(error, ERROR_FORBIDDEN, "%s is read-only", point->name);
    if (device->access < needed)
        return FAIL_AS(error, ERROR_FORBIDDEN, "%s needs \"access: %s\" in the configuration of %s",
                       point->name, access_names[needed], device->name);
    // Its range is known only once its exponent has been read, and is checked again then.
    return point_check_limits(point, wanted, error) &&
           (point->scale_from || point_encode(point, wanted, field, error));
}

const Rule *writes_find_rule(const Config *config, const DeviceConfig *device, const Point *point)
{
    const DeviceConfig *current = table_get(&config->devices, device->name);
    for (size_t i = 0; current && i < config->rule_count; i++) {
        const Rule *rule = &config->rules[i];
        if (rule->output.device == current && point_writes_overlap(point_at(rule->output), point))
            return rule;
    }
    return NULL;
}

const Setting *writes_find_setting(const DeviceConfig *device, const Point *point)
{
    for (size_t i = 0; i < device->setting_count; i++)
        if (point_writes_overlap(&device->profile->points[device->settings[i].point], point))
            return &device->settings[i];
    return NULL;
}

bool writes_check_not_held(const Config *config, const DeviceConfig *device, const Point *point,
                           Error *error)
{
    const Rule *rule = writes_find_rule(config, device, point);
    if (rule)
        return FAIL_AS(error, ERROR_FORBIDDEN, "%s is set by the rule \"%s\" in %.200s",
                       point->name, rule->name, config->path);
    return !writes_find_setting(device, point) ||
           FAIL_AS(error, ERROR_FORBIDDEN,
                   "%s is held by the \"settings\" of %s in %.200s; change it there", point->name,
                   device->name, config->path);
}
