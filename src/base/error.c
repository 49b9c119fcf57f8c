#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void error_set(Error *error, ErrorCode code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    error->code = code;
    vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
}

void error_append(Error *error, const char *format, ...)
{
    size_t used = strlen(error->message);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->message + used, sizeof error->message - used, format, arguments);
    va_end(arguments);
}

const char *error_name(ErrorCode code)
{
    static const char *const names[] = {
        [ERROR_NONE] = "none",
        [ERROR_FAILED] = "failed",
        [ERROR_BAD_REQUEST] = "bad_request",
        [ERROR_UNKNOWN_DEVICE] = "unknown_device",
        [ERROR_UNKNOWN_POINT] = "unknown_point",
        [ERROR_BAD_VALUE] = "bad_value",
        [ERROR_FORBIDDEN] = "forbidden",
        [ERROR_BUSY] = "busy",
        [ERROR_EXPIRED] = "expired",
        [ERROR_TIMEOUT] = "timeout",
        [ERROR_DEVICE] = "device_error",
        [ERROR_MISMATCH] = "mismatch",
    };
    return names[code];
}
