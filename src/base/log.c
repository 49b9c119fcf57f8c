#include "base/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"

enum { MESSAGE_SIZE = 1400, LINES_A_MINUTE = 40 };

static bool stderr_is_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char ours[48];
    if (!stream || fstat(STDERR_FILENO, &status) != 0)
        return false;
    snprintf(ours, sizeof ours, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(stream, ours) == 0;
}

static void emit(LogLevel level, const char *message)
{
    Buffer line = {0};
    if (stderr_is_journal()) {
        buffer_printf(&line, "<%d>", (int)level);
    } else {
        static const char *const names[] = {[LEVEL_ERROR] = "error",
                                            [LEVEL_WARNING] = "warning",
                                            [LEVEL_INFO] = "info",
                                            [LEVEL_TRACE] = "trace"};
        char stamp[TIMESTAMP_SIZE];
        clock_format(clock_moment().wall, stamp);
        buffer_printf(&line, "%s %s: ", stamp, names[level]);
    }
    text_add_printable(&line, message);
    buffer_add_char(&line, '\n');
    fputs(line.data, stderr);
    buffer_free(&line);
}

#define FORMAT_MESSAGE(message, format)                     \
    char message[MESSAGE_SIZE];                             \
    va_list arguments;                                      \
    va_start(arguments, format);                            \
    vsnprintf(message, sizeof(message), format, arguments); \
    va_end(arguments)

void log_line(LogLevel level, const char *format, ...)
{
    FORMAT_MESSAGE(message, format);
    emit(level, message);
}

bool log_allowed(LogLimit *limit, const char *kind)
{
    Micros now = clock_now();
    if (!limit->seen || now - limit->window_start >= MINUTE) {
        if (limit->seen > LINES_A_MINUTE)
            log_line(LEVEL_WARNING, "%u messages about %s were left out",
                     limit->seen - LINES_A_MINUTE, kind);
        *limit = (LogLimit){.window_start = now};
    }
    if (++limit->seen == LINES_A_MINUTE + 1)
        log_line(LEVEL_WARNING,
                 "too many messages about %s; the rest of this minute's are left out", kind);
    return limit->seen <= LINES_A_MINUTE;
}

void log_fault(LogFault *fault, const char *format, ...)
{
    FORMAT_MESSAGE(message, format);
    uint64_t hash = hash_text(HASH_START, message);
    if (hash != fault->message_hash)
        emit(LEVEL_ERROR, message);
    fault->message_hash = hash;
}

void log_cleared(LogFault *fault, const char *format, ...)
{
    FORMAT_MESSAGE(message, format);
    if (fault->message_hash)
        emit(LEVEL_INFO, message);
    fault->message_hash = 0;
}
