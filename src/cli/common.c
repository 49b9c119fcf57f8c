#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "cli/cli.h"
#include "daemon/control.h"
#include "store/directory.h"

int complain(int status, const char *format, ...)
{
    char message[1024];
    Buffer printable = {0};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    text_add_printable(&printable, message);
    fflush(stdout);
    fprintf(stderr, "fieldpost: %s\n", buffer_text(&printable));
    buffer_free(&printable);
    return status;
}

Config *load_config(const Arguments *arguments, bool with_files)
{
    const char *path = arguments->options[OPTION_CONFIG];
    Error error;
    Config *config = config_load(path ? path : DEFAULT_CONFIG_PATH, &error);
    if (config && !(with_files && config->unreadable_file.code))
        return config;
    complain(EXIT_USAGE, "%s", config ? config->unreadable_file.message : error.message);
    config_release(config);
    return NULL;
}

bool duration_option(const Arguments *arguments, Option option, Micros *duration)
{
    const char *text = arguments->options[option];
    char in_seconds[40];
    snprintf(in_seconds, sizeof in_seconds, "%.30ss", text ? text : "");
    if (!text || ((parse_duration(text, duration) || parse_duration(in_seconds, duration)) &&
                  *duration <= HOUR))
        return true;
    complain(EXIT_USAGE, "\"%s\" is not a time such as 200ms or 10s, up to an hour", text);
    return false;
}

int ask_daemon(const Config *config, const char *request, Micros patience, ReplyTo progress,
               Buffer *reply)
{
    int result = control_follow(config->state_dir, request, patience, progress, reply);
    // The service gets its directory from systemd, which a shell knows nothing of.
    if (result != -ECONNREFUSED || config->state_dir_given)
        return result;
    result = control_follow(SERVICE_STATE_DIR, request, patience, progress, reply);
    return result == -EACCES && strcmp(config->path, DEFAULT_CONFIG_PATH) != 0 ? -ECONNREFUSED
                                                                               : result;
}

bool daemon_unreachable(int result, Error *error)
{
    return FAIL(error, "cannot reach the daemon: %s%s", strerror(-result),
                result == -EACCES ? "; run this as root or as the daemon's user" : "");
}

int complain_of_no_daemon(const Config *config, int result)
{
    Error error;
    // A user's own directory is worth naming only if they have ever run the daemon.
    bool own = config->state_dir_given || directory_has_store(config->state_dir) ||
               access(SERVICE_STATE_DIR, F_OK) != 0;
    if (result == -ECONNREFUSED)
        return complain(EXIT_FAILURE, "the daemon is not running (nothing answers in %s)%s",
                        own ? config->state_dir : SERVICE_STATE_DIR,
                        own ? "" : "; see \"systemctl status fieldpost\"");
    daemon_unreachable(result, &error);
    return complain(EXIT_FAILURE, "%s", error.message);
}
