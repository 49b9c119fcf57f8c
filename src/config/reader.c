#include "config/reader.h"

#include <libgen.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"

void reader_fail(Reader *reader, const Node *at, const char *format, ...)
{
    if (reader->failed)
        return;
    char message[400];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    source_error(&reader->sources[at->file], at->line, reader->error, message);
    reader->failed = true;
}

const Node *reader_parse(Reader *reader, const char *path, const char *bytes, size_t size)
{
    reader->sources = xgrow(reader->sources, reader->source_count, sizeof(Source));
    Source *source = &reader->sources[reader->source_count];
    *source = (Source){.path = path};
    uint16_t file = (uint16_t)reader->source_count++;
    const Node *root = source_decode(source, bytes, size, reader->error)
                           ? tree_parse(source, file, &reader->scratch, reader->error)
                           : NULL;
    reader->failed |= !root;
    return root;
}

const char *reader_path(Reader *reader, const char *path)
{
    if (!path || *path == '/')
        return path;
    // Absolute, so that the daemon and a tool agree on it from wherever each was started.
    const char *directory = dirname(arena_strdup(&reader->scratch, reader->config->path));
    char *absolute = realpath(directory, NULL);
    path = arena_printf(reader->arena, "%s/%s", absolute ? absolute : directory, path);
    free(absolute);
    return path;
}

static int index_of(const char *text, const char *const *names)
{
    for (int i = 0; names[i]; i++)
        if (strcasecmp(text, names[i]) == 0)
            return i;
    return -1;
}

static const char *nearest_of(const char *text, const char *const *names)
{
    Nearest nearest = {.typed = text};
    for (; *names; names++)
        nearest_offer(&nearest, *names);
    return nearest.best;
}

bool read_map(Reader *reader, const Node *node, const char *what, const char *const *keys)
{
    if (!node || reader->failed)
        return false;
    if (node->kind != NODE_MAP && node->kind != NODE_EMPTY)
        reader_fail(reader, node, "%s must be a mapping of \"key: value\" pairs", what);
    size_t key_count = 0;
    while (keys && keys[key_count])
        key_count++;
    const Node **seen = xcalloc(key_count, sizeof(Node *));
    for (size_t i = 0; keys && !reader->failed && i < node->count; i++) {
        const Node *key = node_key(node, i);
        int index = index_of(key->text, keys);
        if (strncmp(key->text, "x-", 2) == 0) // a place for anchors
            continue;
        if (index < 0)
            reader_fail(reader, key, "unknown key \"%.80s\" in %s; did you mean \"%s\"?", key->text,
                        what, nearest_of(key->text, keys));
        else if (seen[index])
            reader_fail(reader, key, "the key \"%s\" is repeated; it is also on line %u",
                        keys[index], seen[index]->line);
        else
            seen[index] = key;
    }
    free((void *)seen);
    return !reader->failed;
}

const Node *member(const Node *map, const char *key)
{
    for (size_t i = 0; map && map->kind == NODE_MAP && i < map->count; i++)
        if (strcasecmp(node_key(map, i)->text, key) == 0)
            return node_value(map, i);
    return NULL;
}

const Node *required(Reader *reader, const Node *map, const char *key, const char *what)
{
    const Node *node = member(map, key);
    if (!node)
        reader_fail(reader, map, "%s needs \"%s\"", what, key);
    return node;
}

size_t item_count(const Node *node)
{
    return !node || node->kind == NODE_EMPTY ? 0 : node->kind == NODE_LIST ? node->count : 1;
}

const Node *item_at(const Node *node, size_t index)
{
    return node->kind == NODE_LIST ? node->children[index] : node;
}

const char *as_text(Reader *reader, const Node *node, const char *what)
{
    if (node && node->kind == NODE_TEXT)
        return node->text;
    if (node && node->kind == NODE_EMPTY)
        reader_fail(reader, node, "\"%.80s\" has no value", what);
    else if (node)
        reader_fail(reader, node,
                    "\"%.80s\" takes a single value; put quotes around one that begins with { or [",
                    what);
    return "";
}

static bool is_blank(uint32_t character)
{
    return character == ' ' || character == 0xA0 || character == 0x3000;
}

static const char *name_fault(const char *name)
{
    size_t size = strlen(name);
    if (!size || size > MAX_NAME_BYTES)
        return "must be 1 to 128 bytes long";
    for (size_t at = 0, length; at < size; at += length) {
        uint32_t character;
        length = utf8_decode(name + at, size - at, &character);
        if (!length || is_control_character(character) || (character & 0xFFFE) == 0xFFFE ||
            (character >= 0xFDD0 && character <= 0xFDEF) || character == 0x200B)
            return "must not contain control or invisible characters";
        if (is_blank(character) && (at == 0 || at + length == size))
            return "must not begin or end with a space";
        if (at == 0 && character >= 0x2018 && character <= 0x201D)
            return "begins with a curly quote, which YAML does not take as a quote";
    }
    return NULL;
}

bool check_name(Reader *reader, const Node *at, const char *name, const char *what)
{
    const char *fault = reader->failed ? NULL : name_fault(name);
    if (!fault && strpbrk(name, "/+#"))
        fault = "must not contain /, + or #, which would break its MQTT topic";
    if (fault)
        reader_fail(reader, at, "%s \"%.140s\" %s", what, name, fault);
    return !reader->failed;
}

bool check_label(Reader *reader, const Node *at, const char *name, const char *what)
{
    const char *fault = reader->failed ? NULL : name_fault(name);
    if (fault)
        reader_fail(reader, at, "%s \"%.140s\" %s", what, name, fault);
    return !reader->failed;
}

unsigned as_choice(Reader *reader, const Node *node, const char *what, const char *const *choices)
{
    const char *text = as_text(reader, node, what);
    int index = index_of(text, choices);
    if (index >= 0 || !node)
        return (unsigned)MAX(index, 0);
    Buffer list = {0};
    for (const char *const *choice = choices; *choice; choice++)
        buffer_add_item(&list, *choice);
    reader_fail(reader, node, "unknown %s \"%.80s\"; did you mean \"%s\"? The choices are %s", what,
                text, nearest_of(text, choices), buffer_text(&list));
    buffer_free(&list);
    return 0;
}

Value as_number(Reader *reader, const Node *node, const char *what)
{
    Value number;
    const char *text = as_text(reader, node, what);
    if (value_parse_number(text, &number))
        return number;
    reader_fail(reader, node, "\"%s\" must be a number such as 12 or 0.5, not \"%.80s\"", what,
                text);
    return value_decimal(decimal_of(1, 0));
}

Decimal as_decimal(Reader *reader, const Node *node, const char *key)
{
    Value number = as_number(reader, node, key);
    if (number.kind == VALUE_DECIMAL)
        return number.decimal;
    reader_fail(reader, node, "\"%s\" has more than %d digits", key, DECIMAL_MAX_PLACES);
    return decimal_of(1, 0);
}

const char *read_text(Reader *reader, const Node *map, const char *key, const char *fallback)
{
    const Node *node = member(map, key);
    return node ? arena_strdup(reader->arena, as_text(reader, node, key)) : fallback;
}

unsigned read_count(Reader *reader, const Node *map, const char *key, unsigned low, unsigned high,
                    unsigned fallback)
{
    const Node *node = member(map, key);
    const char *text = as_text(reader, node, key);
    uint64_t number;
    if (parse_unsigned(text, &number) && number >= low && number <= high)
        return (unsigned)number;
    if (node)
        reader_fail(reader, node, "\"%s\" must be a whole number from %u to %u, not \"%.80s\"", key,
                    low, high, text);
    return fallback;
}

bool read_bool(Reader *reader, const Node *map, const char *key, bool fallback)
{
    const Node *node = member(map, key);
    const char *text = as_text(reader, node, key);
    if (node && !parse_bool(text, &fallback))
        reader_fail(reader, node, "\"%s\" must be true or false, not \"%.80s\"", key, text);
    return fallback;
}

unsigned read_choice(Reader *reader, const Node *map, const char *key, const char *const *choices,
                     unsigned fallback)
{
    const Node *node = member(map, key);
    return node ? as_choice(reader, node, key, choices) : fallback;
}

Micros read_duration(Reader *reader, const Node *map, const char *key, Micros low, Micros high,
                     Micros fallback)
{
    const Node *node = member(map, key);
    const char *text = as_text(reader, node, key);
    Micros duration;
    if (!node)
        return fallback;
    if (high == NEVER && strcasecmp(text, "never") == 0)
        return NEVER;
    if (!parse_duration(text, &duration))
        reader_fail(
            reader, node,
            "\"%s\" must be a time with its unit, such as 200ms, 5s or 2min%s, not \"%.80s\"", key,
            high == NEVER ? ", or never" : "", text);
    else if (duration < low || duration > high)
        reader_fail(reader, node, "\"%s\" must be at %s %gs", key,
                    duration < low ? "least" : "most", clock_seconds(duration < low ? low : high));
    return reader->failed ? fallback : duration;
}

void read_endpoint(Reader *reader, const Node *node, const char *what, bool listening,
                   Endpoint *endpoint)
{
    Error error;
    SocketAddress address;
    const char *text = as_text(reader, node, what);
    if (!endpoint_parse(text, listening ? "127.0.0.1" : NULL, 0, endpoint, &error))
        reader_fail(reader, node, "%s \"%.100s\": %s", what, text, error.message);
    else if (listening && !endpoint_numeric(endpoint, &address))
        reader_fail(reader, node,
                    "%s \"%.100s\": expected one of this computer's addresses, or 0.0.0.0 for all",
                    what, text);
}
