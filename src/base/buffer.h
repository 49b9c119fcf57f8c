// A growing string. Start from {0}.
#pragma once

#include <stdint.h>

#include "base/memory.h"

typedef struct {
    char *data;
    size_t length, capacity;
} Buffer;

void buffer_append(Buffer *buffer, const void *bytes, size_t size);
void buffer_add(Buffer *buffer, const char *text);
void buffer_add_char(Buffer *buffer, char character);
void buffer_printf(Buffer *buffer, const char *format, ...) PRINTF_LIKE(2);
// "3A 00 01"
void buffer_add_hex(Buffer *buffer, const uint8_t *bytes, size_t size);
// Adds `item` to a comma-separated list.
void buffer_add_item(Buffer *buffer, const char *item);
// Returns 0 or a negative errno; -EFBIG past `limit` bytes.
int buffer_read_file(Buffer *buffer, const char *path, size_t limit);
const char *buffer_text(const Buffer *buffer);
void buffer_clear(Buffer *buffer);
void buffer_free(Buffer *buffer);
