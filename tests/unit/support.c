#include "support.h"

#include <string.h>

#include "base/text.h"

static Suite *suite;
static Arena kept;
static Config *configs[64];
static size_t config_count;

static void tidy_up(void)
{
    arena_free(&kept);
    while (config_count)
        config_release(configs[--config_count]);
}

void register_test(const char *file, const TTest *test)
{
    suite = suite ? suite : suite_create("fieldpost");
    TCase *group = tcase_create(strrchr(file, '/') + 1);
    tcase_set_timeout(group, 120);
    tcase_add_checked_fixture(group, NULL, tidy_up);
    tcase_add_test(group, test);
    suite_add_tcase(suite, group);
}

int main(void)
{
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed != 0;
}

Bytes from_hex(const char *text)
{
    Bytes bytes = {0};
    for (uint64_t byte; *(text += strspn(text, " ")); text += 2) {
        ck_assert(parse_hex(text, 2, &byte));
        bytes.at[bytes.size++] = (uint8_t)byte;
    }
    return bytes;
}

const char *to_hex(const uint8_t *bytes, size_t size)
{
    Buffer text = {0};
    buffer_add_hex(&text, bytes, size);
    const char *copy = arena_strdup(&kept, buffer_text(&text));
    buffer_free(&text);
    return copy;
}

const char *shown(const Value *value)
{
    char scratch[NUMBER_TEXT_SIZE];
    return arena_strdup(&kept, value_format(value, scratch));
}

const Config *config_of(const char *yaml)
{
    Error error = {0};
    Config *config = config_parse("test.yaml", yaml, strlen(yaml), &error);
    ck_assert_msg(config, "%s", error.message);
    ck_assert_uint_lt(config_count, COUNT_OF(configs));
    return configs[config_count++] = config;
}

const Point *point_of(const char *yaml)
{
    const char *whole = arena_printf(&kept,
                                     "buses: [{serial: p, devices: [{name: d, model: modbus, "
                                     "address: 1, points: {p: {holding: 0, %s}}}]}]",
                                     yaml);
    return config_of(whole)->buses->devices->profile->points;
}

size_t each_row(const char *file, void (*visit)(char **columns))
{
    Buffer text = {0};
    size_t rows = 0;
    ck_assert_int_eq(buffer_read_file(&text, arena_printf(&kept, TEST_DATA "/%s", file), 1 << 20),
                     0);
    for (char *rest = text.data, *line; (line = strsep(&rest, "\n"));) {
        char *columns[8] = {0};
        if (!*line || *line == '#')
            continue;
        for (size_t i = 0; i < COUNT_OF(columns); i++)
            columns[i] = strsep(&line, "\t");
        visit(columns);
        rows++;
    }
    buffer_free(&text);
    return rows;
}

uint32_t random_below(uint64_t *seed, uint32_t limit)
{
    *seed ^= *seed << 13;
    *seed ^= *seed >> 7;
    *seed ^= *seed << 17;
    return (uint32_t)(*seed >> 16) % limit;
}
