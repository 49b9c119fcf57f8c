#include "config/tree.h"

#include <stdio.h>
#include <string.h>
#include <yaml.h>

#include "base/table.h"
#include "base/text.h"

// libyaml's own loader takes repeated keys and runaway aliases, so the tree is built from events.
typedef struct {
    yaml_parser_t parser;
    yaml_event_t event;
    const Source *source;
    uint16_t file;
    Arena *arena;
    Table anchors;
    size_t nodes;
    Error *error;
} Builder;

typedef struct {
    const Node **nodes;
    size_t count;
} Children;

static bool refuse(Builder *builder, size_t line, const char *message)
{
    source_error(builder->source, (unsigned)line, builder->error, message);
    return false;
}

static size_t current_line(const Builder *builder)
{
    return builder->event.start_mark.line + 1;
}

static bool advance(Builder *builder)
{
    const yaml_parser_t *parser = &builder->parser;
    yaml_event_delete(&builder->event);
    if (yaml_parser_parse(&builder->parser, &builder->event))
        return true;
    char message[256];
    int used = snprintf(message, sizeof message, "not valid YAML: %s",
                        parser->problem ? parser->problem : "unreadable");
    if (parser->context)
        snprintf(message + used, sizeof message - (size_t)used, " %s that begins on line %zu",
                 parser->context, parser->context_mark.line + 1);
    // A key without its colon is noticed only on a later line.
    bool earlier = parser->context && strstr(parser->context, "simple key");
    return refuse(builder, (earlier ? parser->context_mark.line : parser->problem_mark.line) + 1,
                  message);
}

static void add_child(Children *children, const Node *child)
{
    children->nodes = xgrow(children->nodes, children->count, sizeof(Node *));
    children->nodes[children->count++] = child;
}

static bool read_text(Builder *builder, Node *node)
{
    const char *text = (const char *)builder->event.data.scalar.value;
    if (strlen(text) != builder->event.data.scalar.length)
        return refuse(builder, node->line, "a value holds a NUL character");
    if (strstr(text, SOURCE_UNREADABLE))
        return refuse(builder, node->line,
                      "this text is not UTF-8 (is it GBK or ANSI?); save the file as UTF-8");
    node->quoted = builder->event.data.scalar.style != YAML_PLAIN_SCALAR_STYLE;
    bool empty = !node->quoted && (!*text || strcmp(text, "~") == 0);
    node->kind = empty ? NODE_EMPTY : NODE_TEXT;
    node->text = arena_strdup(builder->arena, text);
    node->weight += (uint32_t)(strlen(text) / 64);
    return true;
}

static bool merge_from(Builder *builder, const Node *from, Table *keys, Children *merged)
{
    for (size_t i = 0; from->kind == NODE_LIST && i < from->count; i++)
        if (!merge_from(builder, from->children[i], keys, merged))
            return false;
    if (from->kind != NODE_LIST && from->kind != NODE_MAP)
        return refuse(builder, from->line, "\"<<\" takes a mapping, or a list of mappings");
    for (size_t i = 0; from->kind == NODE_MAP && i < from->count; i++) {
        if (table_get(keys, node_key(from, i)->text))
            continue;
        table_put(keys, node_key(from, i)->text, (void *)node_key(from, i));
        add_child(merged, node_key(from, i));
        add_child(merged, node_value(from, i));
        builder->nodes++;
    }
    return true;
}

static bool add_key(Builder *builder, Table *keys, const Node *key)
{
    if (key->kind != NODE_TEXT)
        return refuse(builder, key->line,
                      "a key must be plain text; put quotes around a value that begins with \"{\"");
    const Node *first = table_get(keys, key->text);
    if (first) {
        char message[200];
        snprintf(message, sizeof message, "the key \"%.100s\" is repeated; it is also on line %u",
                 key->text, first->line);
        return refuse(builder, key->line, message);
    }
    table_put(keys, key->text, (void *)key);
    return true;
}

// Refuses repeated keys, and replaces `<<` with the keys that the mapping does not have itself.
static bool resolve_keys(Builder *builder, Children *children)
{
    Table keys = {0};
    Children resolved = {0};
    bool good = true;
    for (size_t i = 0; good && i + 1 < children->count; i += 2)
        good = add_key(builder, &keys, children->nodes[i]);
    for (size_t i = 0; good && i + 1 < children->count; i += 2) {
        if (strcmp(children->nodes[i]->text, "<<") == 0) {
            good = merge_from(builder, children->nodes[i + 1], &keys, &resolved);
        } else {
            add_child(&resolved, children->nodes[i]);
            add_child(&resolved, children->nodes[i + 1]);
        }
    }
    table_free(&keys, NULL);
    free(children->nodes);
    *children = resolved;
    return good;
}

static const Node *read_node(Builder *builder, unsigned depth);

static bool read_children(Builder *builder, Node *node, unsigned depth)
{
    Children children = {0};
    bool good;
    while ((good = advance(builder)) && builder->event.type != YAML_SEQUENCE_END_EVENT &&
           builder->event.type != YAML_MAPPING_END_EVENT) {
        const Node *child = read_node(builder, depth + 1);
        good = child != NULL;
        if (!good)
            break;
        add_child(&children, child);
        node->weight += child->weight;
        node->depth = MAX(node->depth, (uint8_t)(child->depth + 1));
        if (node->weight > TREE_MAX_EXPANDED || node->depth > TREE_MAX_DEPTH) {
            good = refuse(builder, current_line(builder),
                          "aliases expand past the limit of 20 million values or 32 levels");
            break;
        }
    }
    good = good && (node->kind != NODE_MAP || resolve_keys(builder, &children));
    node->children = arena_copy(builder->arena, children.nodes, children.count * sizeof(Node *));
    node->count = (uint32_t)(node->kind == NODE_MAP ? children.count / 2 : children.count);
    free(children.nodes);
    return good;
}

static const Node *read_alias(Builder *builder)
{
    const char *name = (const char *)builder->event.data.alias.anchor;
    const Node *node = table_get(&builder->anchors, name);
    if (!node) {
        char message[200];
        snprintf(message, sizeof message,
                 "the alias *%.60s has no finished anchor &%.60s before it", name, name);
        refuse(builder, current_line(builder), message);
    }
    return node;
}

static const Node *read_node(Builder *builder, unsigned depth)
{
    const yaml_event_t *event = &builder->event;
    if (depth > TREE_MAX_DEPTH || ++builder->nodes > TREE_MAX_NODES) {
        refuse(builder, current_line(builder),
               depth > TREE_MAX_DEPTH ? "nested deeper than the limit of 32 levels"
                                      : "more than the limit of 2 million values");
        return NULL;
    }
    if (event->type == YAML_ALIAS_EVENT)
        return read_alias(builder);
    bool text = event->type == YAML_SCALAR_EVENT, map = event->type == YAML_MAPPING_START_EVENT;
    const yaml_char_t *named = text  ? event->data.scalar.anchor
                               : map ? event->data.mapping_start.anchor
                                     : event->data.sequence_start.anchor;
    const char *anchor = named ? arena_strdup(builder->arena, (const char *)named) : NULL;
    Node *node = arena_alloc(builder->arena, sizeof *node);
    *node = (Node){.line = current_line(builder) & INT32_MAX,
                   .weight = 1,
                   .file = builder->file,
                   .kind = map ? NODE_MAP : NODE_LIST};
    if (!(text ? read_text(builder, node) : read_children(builder, node, depth)))
        return NULL;
    if (anchor) {
        table_remove(&builder->anchors, anchor);
        table_put(&builder->anchors, anchor, node);
    }
    return node;
}

static const Node *read_stream(Builder *builder)
{
    Node *empty = arena_alloc(builder->arena, sizeof *empty);
    *empty = (Node){.text = "", .line = 1, .file = builder->file};
    const Node *root = empty;
    while (advance(builder)) {
        if (builder->event.type == YAML_STREAM_END_EVENT)
            return root;
        if (builder->event.type != YAML_DOCUMENT_START_EVENT)
            continue;
        const Node *document = advance(builder) ? read_node(builder, 0) : NULL;
        if (!document)
            break;
        if (document->kind != NODE_EMPTY && root != empty) {
            refuse(builder, document->line,
                   "a second document begins here; remove the \"---\" above it");
            break;
        }
        root = document->kind == NODE_EMPTY ? root : document;
    }
    return NULL;
}

const Node *tree_parse(const Source *source, uint16_t file, Arena *arena, Error *error)
{
    Builder builder = {.source = source, .file = file, .arena = arena, .error = error};
    xchecked(yaml_parser_initialize(&builder.parser) ? &builder : NULL);
    yaml_parser_set_input_string(&builder.parser, (const unsigned char *)buffer_text(&source->text),
                                 source->text.length);
    const Node *root = read_stream(&builder);
    yaml_event_delete(&builder.event);
    yaml_parser_delete(&builder.parser);
    table_free(&builder.anchors, NULL);
    return root;
}

const Node *node_key(const Node *map, size_t index)
{
    return map->children[2 * index];
}

const Node *node_value(const Node *map, size_t index)
{
    return map->children[2 * index + 1];
}

uint64_t node_hash(uint64_t hash, const Node *node)
{
    if (!node || node->kind <= NODE_TEXT)
        return hash_text(hash + (node && node->quoted), node ? node->text : "");
    size_t count = (size_t)node->count * (node->kind == NODE_MAP ? 2 : 1);
    hash = hash_bytes(hash, &count, sizeof count);
    for (size_t i = 0; i < count; i++)
        hash = node_hash(hash, node->children[i]);
    return hash;
}
