#include "base/buffer.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static char *reserve(Buffer *buffer, size_t size)
{
    if (!buffer->data || buffer->capacity - buffer->length <= size) {
        buffer->capacity = (buffer->length + size) * 2 + 64;
        buffer->data = xresize(buffer->data, buffer->capacity, 1);
    }
    return buffer->data + buffer->length;
}

void buffer_append(Buffer *buffer, const void *bytes, size_t size)
{
    char *end = reserve(buffer, size);
    if (size)
        memcpy(end, bytes, size);
    end[size] = '\0';
    buffer->length += size;
}

void buffer_add(Buffer *buffer, const char *text)
{
    buffer_append(buffer, text, strlen(text));
}

void buffer_add_char(Buffer *buffer, char character)
{
    buffer_append(buffer, &character, 1);
}

void buffer_printf(Buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    va_start(arguments, format);
    vsnprintf(reserve(buffer, size), size + 1, format, arguments);
    va_end(arguments);
    buffer->length += size;
}

void buffer_add_hex(Buffer *buffer, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        buffer_printf(buffer, "%s%02X", i ? " " : "", bytes[i]);
}

void buffer_add_item(Buffer *buffer, const char *item)
{
    buffer_printf(buffer, "%s%s", buffer->length ? ", " : "", item);
}

int buffer_read_file(Buffer *buffer, const char *path, size_t limit)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    if (fd < 0)
        return -errno;
    char chunk[8192];
    ssize_t got = 0;
    while (buffer->length <= limit && (got = read(fd, chunk, sizeof chunk)) > 0)
        buffer_append(buffer, chunk, (size_t)got);
    int result = got < 0 ? -errno : 0;
    close(fd);
    return buffer->length > limit ? -EFBIG : result;
}

const char *buffer_text(const Buffer *buffer)
{
    return buffer->data ? buffer->data : "";
}

void buffer_clear(Buffer *buffer)
{
    buffer->length = 0;
    if (buffer->data)
        buffer->data[0] = '\0';
}

void buffer_free(Buffer *buffer)
{
    free(buffer->data);
    *buffer = (Buffer){0};
}
