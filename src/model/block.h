// A block is the data that one request reads or writes. Its bytes are its image.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { BLOCK_MAX = 256 };

enum {
    BLOCK_REGISTERS = 1 << 0,     // `index` counts 16-bit registers
    BLOCK_BITS = 1 << 1,          // `index` counts bits, each a byte of the image
    BLOCK_RETURN_CODE = 1 << 2,   // the reply begins with a code, 0 for success
    BLOCK_FROM_ANYONE = 1 << 3,   // the reply comes from the broadcast address
    BLOCK_ACK_HAS_IMAGE = 1 << 4, // a write is answered with the new image
    BLOCK_NO_ACK = 1 << 5,        // a write may go unanswered
};

typedef struct {
    uint8_t command; // SUNPN command, Modbus function or SZ06 type; 0 for no block
    uint8_t product; // SUNPN only
    uint8_t flags;
    uint8_t min_size; // when set, the device may give an image this short
    uint16_t index;   // SUNPN index, Modbus address, SZ06 parameter or port
    uint16_t size;
    // A SUNPN bulk frame begins with so many slots, `min_size` bytes in all, which can also be read
    // one by one, at the indexes from 1.
    uint8_t slots;
} Block;

// Where a point lives.
typedef struct {
    Block block;
    uint16_t offset;
} Place;

static inline bool block_equal(const Block *a, const Block *b)
{
    return a->command == b->command && a->product == b->product && a->index == b->index &&
           a->size == b->size;
}

static inline bool block_takes_size(const Block *block, size_t size)
{
    return size == block->size ||
           (block->min_size && size >= block->min_size && size < block->size);
}

// Bytes of image for each step of `index`; 0 where the index names a frame and is no address.
static inline unsigned block_stride(const Block *block)
{
    return block->flags & BLOCK_REGISTERS ? 2 : block->flags & BLOCK_BITS ? 1 : 0;
}

// The place's offset in the image of `block`, or -1 if it is not in there.
static inline int place_within(const Place *place, const Block *block)
{
    const Block *own = &place->block;
    int start = (own->index - block->index) * (int)block_stride(own);
    if (own->command != block->command || own->product != block->product)
        return -1;
    if (!block_stride(own))
        return own->index == block->index ? place->offset : -1;
    return start >= 0 && start + own->size <= block->size ? start + place->offset : -1;
}
