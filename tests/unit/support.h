// What the unit tests share. Each file adds its tests with TEST; support.c runs them.
#pragma once

#include <check.h>
#include <stdio.h>

#include "base/buffer.h"
#include "config/config.h"

void register_test(const char *file, const TTest *test);

#define TEST(name)                                                 \
    static void name##_body(void);                                 \
    START_TEST(name)                                               \
    {                                                              \
        name##_body();                                             \
    }                                                              \
    END_TEST                                                       \
    __attribute__((constructor)) static void name##_register(void) \
    {                                                              \
        register_test(__FILE__, name);                             \
    }                                                              \
    static void name##_body(void)

#define assert_contains(text, part) \
    ck_assert_msg(strstr(text, part), "\"%s\" lacks \"%s\"", text, part)

typedef struct {
    size_t size;
    uint8_t at[1024];
} Bytes;

Bytes from_hex(const char *text);
// These stay valid until the test ends.
const char *to_hex(const uint8_t *bytes, size_t size);
const char *shown(const Value *value);
const Config *config_of(const char *yaml);
// The point at holding register 0 that has these options.
const Point *point_of(const char *yaml);

// Calls `visit` with the columns of each row of a file in tests/data. Returns the number of rows.
size_t each_row(const char *file, void (*visit)(char **columns));
// xorshift: the same numbers on every machine.
uint32_t random_below(uint64_t *seed, uint32_t limit);
