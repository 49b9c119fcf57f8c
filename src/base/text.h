// Checking, comparing and parsing text.
#pragma once

#include <stdbool.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "base/error.h"

#define UTF8_REPLACEMENT "\xEF\xBF\xBD"
#define HASH_START UINT64_C(0xCBF29CE484222325)

// The length of the UTF-8 character at `text`, or 0 if there is no valid one.
size_t utf8_decode(const char *text, size_t size, uint32_t *character);
void utf8_add(Buffer *out, uint32_t character);
bool utf8_valid(const char *text, size_t size);
bool is_control_character(uint32_t character);
// For logs and terminals: control characters and invalid bytes become \xNN.
void text_add_printable(Buffer *out, const char *text);

uint64_t hash_bytes(uint64_t hash, const void *bytes, size_t size);
uint64_t hash_text(uint64_t hash, const char *text);

// 0-15, or -1.
int hex_digit(int character);
// Decimal or 0x hex. Leading zeros do not mean octal.
bool parse_unsigned(const char *text, uint64_t *number);
bool parse_hex(const char *text, size_t digits, uint64_t *number);
// true/false, yes/no, on/off, in any case.
bool parse_bool(const char *text, bool *truth);
// "200ms", "1.5 s", "2m", "1h", "1d", or "0".
bool parse_duration(const char *text, Micros *duration);
// "256MB", "64 KiB" (both in powers of 1024), or bytes.
bool parse_size(const char *text, uint64_t *bytes);
// "7" or "1-30", followed by a comma or the end. Advances `*text`.
bool parse_range(const char **text, uint64_t *first, uint64_t *last);

// Finds the name that a misspelt one most resembles. Start from {.typed = ...}.
typedef struct {
    const char *typed, *best;
    size_t distance;
} Nearest;

void nearest_offer(Nearest *nearest, const char *name);
// Appends `; did you mean "..."?` to the error.
void nearest_suggest(const Nearest *nearest, Error *error);
