// Big-endian numbers of one to eight bytes.
#pragma once

#include <stddef.h>
#include <stdint.h>

static inline uint64_t get_be(const uint8_t *bytes, size_t size)
{
    uint64_t number = 0;
    for (size_t i = 0; i < size; i++)
        number = number << 8 | bytes[i];
    return number;
}

static inline uint16_t get_be16(const uint8_t *bytes)
{
    return (uint16_t)get_be(bytes, 2);
}

static inline void put_be(uint8_t *bytes, size_t size, uint64_t number)
{
    for (; size > 0; number >>= 8)
        bytes[--size] = (uint8_t)number;
}
