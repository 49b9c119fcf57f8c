// One line a message on stderr, from any thread. Control characters are escaped.
#pragma once

#include <stdbool.h>

#include "base/clock.h"
#include "base/memory.h"

// The values are syslog's.
typedef enum { LEVEL_ERROR = 3, LEVEL_WARNING = 4, LEVEL_INFO = 6, LEVEL_TRACE = 7 } LogLevel;

void log_line(LogLevel level, const char *format, ...) PRINTF_LIKE(2);

// For messages that the outside world can cause at will. Start from {0}.
typedef struct {
    Micros window_start;
    unsigned seen;
} LogLimit;

// Whether one more message of this kind may be logged. Says so when some are left out.
bool log_allowed(LogLimit *limit, const char *kind);

// A lasting fault: logged when it begins or changes, and again when it clears. Start from {0}.
typedef struct {
    uint64_t message_hash;
} LogFault;

void log_fault(LogFault *fault, const char *format, ...) PRINTF_LIKE(2);
void log_cleared(LogFault *fault, const char *format, ...) PRINTF_LIKE(2);
