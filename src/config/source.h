// Turns a file as an editor saved it into clean UTF-8, and explains the lines that hide a fault.
#pragma once

#include "base/buffer.h"
#include "base/error.h"

enum { SOURCE_MAX_BYTES = 16 << 20 };

// Stands for each byte of a line that is not UTF-8: harmless in a comment, refused in a value.
#define SOURCE_UNREADABLE "\xEF\xBF\xBD"

typedef struct {
    const char *path;
    Buffer text; // lines end in LF
} Source;

bool source_decode(Source *source, const char *bytes, size_t size, Error *error);
// Sets the error to "PATH:LINE: message".
void source_error(const Source *source, unsigned line, Error *error, const char *message);
