// A failure with its cause. Functions that can fail take an Error and return false or NULL.
#pragma once

#include <stdbool.h>

#include "base/memory.h"

typedef enum {
    ERROR_NONE,
    ERROR_FAILED, // outside commands, where no code is shown
    ERROR_BAD_REQUEST,
    ERROR_UNKNOWN_DEVICE,
    ERROR_UNKNOWN_POINT,
    ERROR_BAD_VALUE,
    ERROR_FORBIDDEN,
    ERROR_BUSY,
    ERROR_EXPIRED,
    ERROR_TIMEOUT,
    ERROR_DEVICE,
    ERROR_MISMATCH,
} ErrorCode;

typedef struct {
    ErrorCode code;
    char message[512];
} Error;

void error_set(Error *error, ErrorCode code, const char *format, ...) PRINTF_LIKE(3);
void error_append(Error *error, const char *format, ...) PRINTF_LIKE(2);
const char *error_name(ErrorCode code);

// For `return FAIL(...)`.
#define FAIL_AS(error, code, ...) (error_set(error, code, __VA_ARGS__), false)
#define FAIL(error, ...) FAIL_AS(error, ERROR_FAILED, __VA_ARGS__)
