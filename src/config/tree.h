// YAML as a tree of text, with aliases and `<<` resolved and with limits on its size.
#pragma once

#include "config/source.h"

enum { TREE_MAX_DEPTH = 32, TREE_MAX_NODES = 2000000, TREE_MAX_EXPANDED = 20000000 };

typedef enum { NODE_EMPTY, NODE_TEXT, NODE_LIST, NODE_MAP } NodeKind;

typedef struct Node {
    union {
        const char *text;
        const struct Node **children; // of a map: key, value, key, value...
    };
    uint32_t count; // of items, or of keys
    uint32_t line : 31, quoted : 1;
    uint32_t weight; // nodes within, with aliases expanded
    uint16_t file;   // index among the sources of one configuration
    uint8_t kind, depth;
} Node;

// Nodes live in `arena`. An empty file gives an empty node.
const Node *tree_parse(const Source *source, uint16_t file, Arena *arena, Error *error);
const Node *node_key(const Node *map, size_t index);
const Node *node_value(const Node *map, size_t index);
// Of the content, whatever its lines, comments and style. `node` may be NULL.
uint64_t node_hash(uint64_t hash, const Node *node);
