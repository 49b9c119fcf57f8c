// A hash table from text to pointer. It copies its keys. Start from {0}.
#pragma once

#include <stddef.h>

typedef struct {
    struct TableEntry **buckets;
    size_t bucket_count, count;
} Table;

void *table_get(const Table *table, const char *key);
// The key must not be present.
void table_put(Table *table, const char *key, void *value);
// Returns the value that was there, or NULL.
void *table_remove(Table *table, const char *key);
void table_each(const Table *table, void (*visit)(void *context, const char *key, void *value),
                void *context);
// `release` may be NULL.
void table_free(Table *table, void (*release)(void *value));
