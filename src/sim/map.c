// A Modbus device that plays a map, so that a plant can be rehearsed. This alone uses the product's
// own codings, so it proves nothing about them.
#include <modbus.h>
#include <string.h>

#include "base/bytes.h"
#include "base/json.h"
#include "config/config.h"
#include "sim/sim.h"

static const Profile *profile_of(const SimDevice *device)
{
    return ((const Config *)device->map)->buses->devices->profile;
}

static void transfer(SimDevice *device, const Block *block, uint8_t *image, bool store)
{
    const modbus_mapping_t *map = device->registers;
    uint16_t *words = block->command == MODBUS_FC_READ_INPUT_REGISTERS ? map->tab_input_registers
                                                                       : map->tab_registers;
    uint8_t *bits =
        block->command == MODBUS_FC_READ_DISCRETE_INPUTS ? map->tab_input_bits : map->tab_bits;
    for (size_t i = 0; block->flags & BLOCK_BITS && i < block->size; i++)
        *(store ? &bits[block->index + i] : &image[i]) =
            *(store ? &image[i] : &bits[block->index + i]);
    for (size_t i = 0; block->flags & BLOCK_REGISTERS && i < block->size / 2U; i++) {
        if (store)
            words[block->index + i] = get_be16(image + 2 * i);
        put_be(image + 2 * i, 2, words[block->index + i]);
    }
}

static const Block *block_of(const Point *point)
{
    return point_is_readable(point) ? &point->read.block : &point->write.block;
}

// Reads it, and with `text` then sets it; with `add`, to the sum.
static bool access_point(SimDevice *device, Point point, const char *text, bool add,
                         Reading *reading, Error *error)
{
    uint8_t image[BLOCK_MAX];
    if (point.scale_from) {
        access_point(device, profile_of(device)->points[point.scale_from - 1], NULL, false, reading,
                     error);
        point_set_exponent(&point, &reading->value);
    }
    transfer(device, block_of(&point), image, false);
    point_decode(&point, image, point.size, reading);
    if (!text)
        return true;
    Value value = point_parse(&point, text);
    if (add && !(value_is_number(&value) && value_is_number(&reading->value)))
        return FAIL(error, "only numbers can be added");
    if (add && !(value.kind == VALUE_DECIMAL && reading->value.kind == VALUE_DECIMAL &&
                 decimal_add(value.decimal, reading->value.decimal, &value.decimal)))
        value = value_real(value_to_double(&value) + value_to_double(&reading->value));
    if (!point_encode(&point, &value, image, error))
        return false;
    transfer(device, block_of(&point), image, true);
    return true;
}

static const char *usual_value(const Point *point)
{
    static const char *const usual[][2] = {{"V", "230"}, {"A", "5"},     {"W", "1100"},
                                           {"Hz", "50"}, {"kWh", "100"}, {"°C", "23"},
                                           {"%", "45"}};
    for (size_t i = 0; point->unit && i < COUNT_OF(usual); i++)
        if (strcmp(point->unit, usual[i][0]) == 0)
            return usual[i][1];
    return point->labels ? point->labels->name : NULL;
}

void *sim_map_load(const char *name, uint64_t *registers, Error *error)
{
    Buffer quoted = {0}, yaml = {0};
    json_text(&quoted, NULL, name);
    buffer_printf(&yaml,
                  "{node: n, buses: [{serial: /p, devices: [{name: d, model: modbus, address: 1, "
                  "map: %s}]}]}",
                  quoted.data);
    Config *config = config_parse("map=", yaml.data, yaml.length, error);
    const Profile *profile = config ? config->buses->devices->profile : NULL;
    for (size_t i = 0; profile && i < profile->point_count; i++) {
        const Point *point = &profile->points[i];
        uint64_t end =
            (uint64_t)MAX(point->read.block.index, point->write.block.index) + point->size;
        *registers = MIN(MAX(*registers, end), UINT16_MAX + 1);
    }
    buffer_free(&quoted);
    buffer_free(&yaml);
    return config;
}

void sim_map_start(SimDevice *device)
{
    Reading reading;
    Error ignored;
    for (size_t i = 0; i < profile_of(device)->point_count; i++) {
        const Point *point = &profile_of(device)->points[i];
        access_point(device, *point, usual_value(point), false, &reading, &ignored);
    }
}

void sim_map_free(SimDevice *device)
{
    config_release(device->map);
}

void sim_map_written(SimDevice *device, unsigned first)
{
    uint8_t image[BLOCK_MAX];
    for (size_t i = 0; device->map && i < profile_of(device)->point_count; i++) {
        const Point *point = &profile_of(device)->points[i];
        if (point_is_writable(point) && point_is_readable(point) &&
            point->write.block.index == first) {
            transfer(device, &point->write.block, image, false);
            transfer(device, &point->read.block, image, true);
        }
    }
}

bool sim_map_has(const SimDevice *device, const char *name)
{
    size_t index;
    Error ignored;
    return device->map && profile_find(profile_of(device), name, &index, &ignored);
}

bool sim_map_access(SimDevice *device, const char *name, const char *text, bool add, Buffer *answer,
                    Error *error)
{
    size_t index;
    Reading reading;
    char scratch[NUMBER_TEXT_SIZE];
    if (!profile_find(profile_of(device), name, &index, error) ||
        !access_point(device, profile_of(device)->points[index], text, add, &reading, error))
        return false;
    buffer_add(answer, text ? "" : value_format(&reading.value, scratch));
    return true;
}
