#include "base/table.h"

#include <string.h>

#include "base/text.h"

typedef struct TableEntry {
    struct TableEntry *next;
    void *value;
    char key[];
} TableEntry;

static TableEntry **find(const Table *table, const char *key)
{
    TableEntry **link = &table->buckets[hash_text(HASH_START, key) % table->bucket_count];
    while (*link && strcmp((*link)->key, key) != 0)
        link = &(*link)->next;
    return link;
}

static void grow(Table *table)
{
    Table old = *table;
    table->bucket_count = old.bucket_count * 2 + 15;
    table->buckets = xcalloc(table->bucket_count, sizeof(TableEntry *));
    for (size_t i = 0; i < old.bucket_count; i++) {
        for (TableEntry *entry = old.buckets[i], *next; entry; entry = next) {
            next = entry->next;
            entry->next = NULL;
            *find(table, entry->key) = entry;
        }
    }
    free(old.buckets);
}

void *table_get(const Table *table, const char *key)
{
    const TableEntry *entry = table->count ? *find(table, key) : NULL;
    return entry ? entry->value : NULL;
}

void table_put(Table *table, const char *key, void *value)
{
    if (table->count >= table->bucket_count)
        grow(table);
    size_t size = strlen(key) + 1;
    TableEntry *entry = xcalloc(1, sizeof *entry + size);
    memcpy(entry->key, key, size);
    entry->value = value;
    *find(table, key) = entry;
    table->count++;
}

void *table_remove(Table *table, const char *key)
{
    TableEntry **link = table->count ? find(table, key) : NULL;
    if (!link || !*link)
        return NULL;
    TableEntry *entry = *link;
    void *value = entry->value;
    *link = entry->next;
    free(entry);
    table->count--;
    return value;
}

void table_each(const Table *table, void (*visit)(void *context, const char *key, void *value),
                void *context)
{
    for (size_t i = 0; i < table->bucket_count; i++)
        for (TableEntry *entry = table->buckets[i]; entry; entry = entry->next)
            visit(context, entry->key, entry->value);
}

void table_free(Table *table, void (*release)(void *value))
{
    for (size_t i = 0; i < table->bucket_count; i++) {
        for (TableEntry *entry = table->buckets[i], *next; entry; entry = next) {
            next = entry->next;
            if (release)
                release(entry->value);
            free(entry);
        }
    }
    free(table->buckets);
    *table = (Table){0};
}
