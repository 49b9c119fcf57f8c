#include "base/memory.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { CHUNK_SIZE = 16384, ALIGNMENT = sizeof(uint64_t) };

typedef struct ArenaChunk {
    struct ArenaChunk *next;
    size_t used, size;
    _Alignas(ALIGNMENT) unsigned char bytes[];
} ArenaChunk;

void *xchecked(void *allocated)
{
    if (!allocated) {
        fputs("fieldpost: out of memory\n", stderr);
        abort();
    }
    return allocated;
}

void *xcalloc(size_t count, size_t size)
{
    return xchecked(calloc(MAX(count, 1), size));
}

void *xresize(void *array, size_t count, size_t size)
{
    return xchecked(reallocarray(array, MAX(count, 1), size));
}

char *xstrdup(const char *text)
{
    return xchecked(strdup(text));
}

void *xgrow(void *array, size_t count, size_t size)
{
    // The capacity is the next power of two, so it need not be stored.
    return (count & (count - 1)) == 0 ? xresize(array, count * 2, size) : array;
}

void *arena_alloc(Arena *arena, size_t size)
{
    size = (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    ArenaChunk *chunk = arena->chunks;
    if (!chunk || chunk->size - chunk->used < size) {
        size_t room = MAX(size, (size_t)CHUNK_SIZE);
        chunk = xcalloc(1, sizeof *chunk + room);
        chunk->size = room;
        chunk->next = arena->chunks;
        arena->chunks = chunk;
    }
    chunk->used += size;
    return chunk->bytes + chunk->used - size;
}

void *arena_copy(Arena *arena, const void *bytes, size_t size)
{
    void *copy = arena_alloc(arena, size + 1);
    return size ? memcpy(copy, bytes, size) : copy;
}

char *arena_strdup(Arena *arena, const char *text)
{
    return arena_copy(arena, text, strlen(text));
}

char *arena_printf(Arena *arena, const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    char *copy = arena_strdup(arena, xchecked(length < 0 ? NULL : text));
    free(text);
    return copy;
}

void arena_free(Arena *arena)
{
    while (arena->chunks) {
        ArenaChunk *chunk = arena->chunks;
        arena->chunks = chunk->next;
        free(chunk);
    }
}
