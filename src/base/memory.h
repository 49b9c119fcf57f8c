// Allocation that cannot fail: out of memory ends the process, and systemd starts it again.
#pragma once

#include <stddef.h>
#include <stdlib.h>
#include <sys/param.h> // MIN and MAX

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF_LIKE(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

void *xchecked(void *allocated) __attribute__((returns_nonnull));
void *xcalloc(size_t count, size_t size) __attribute__((returns_nonnull));
void *xresize(void *array, size_t count, size_t size) __attribute__((returns_nonnull));
char *xstrdup(const char *text) __attribute__((returns_nonnull));
// Makes room for element `count` of an array that has only ever grown through this function.
void *xgrow(void *array, size_t count, size_t size) __attribute__((returns_nonnull));

// Many zeroed allocations that are freed together.
typedef struct Arena {
    struct ArenaChunk *chunks;
} Arena;

void *arena_alloc(Arena *arena, size_t size) __attribute__((returns_nonnull));
// The copy is followed by a NUL.
void *arena_copy(Arena *arena, const void *bytes, size_t size);
char *arena_strdup(Arena *arena, const char *text);
char *arena_printf(Arena *arena, const char *format, ...) PRINTF_LIKE(2);
void arena_free(Arena *arena);
