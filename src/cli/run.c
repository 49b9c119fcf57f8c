// `run`, and `reload` for the daemon that it has started.
#include <errno.h>
#include <signal.h>
#include <string.h>

#include "cli/cli.h"
#include "cli/service.h"
#include "daemon/daemon.h"

int run_daemon(const Arguments *arguments)
{
    Error error;
    Config *config = load_config(arguments, true);
    if (!config)
        return EXIT_USAGE;
    if (!service_share_store(config, &error)) {
        config_release(config);
        return complain(EXIT_FAILURE, "%s", error.message);
    }
    service_note_config(config);
    return daemon_run(config, arguments->options[OPTION_TRACE] != NULL);
}

static int report_reload(const Buffer *text)
{
    Error error;
    cJSON *reply = json_parse(text->data, text->length, &error);
    const char *failure = json_member_text(reply, "error"),
               *warning = json_member_text(reply, "warning");
    int status = *failure ? complain(EXIT_USAGE, "%s", failure) : EXIT_SUCCESS;
    if (*warning)
        complain(EXIT_SUCCESS, "%s", warning);
    cJSON_Delete(reply);
    return status;
}

// systemd names the daemon to us, which helps where a failing disk has cost it its socket.
static bool signal_main_process(void)
{
    const char *text = getenv("MAINPID");
    long pid = text ? strtol(text, NULL, 10) : 0;
    return pid > 1 && kill((pid_t)pid, SIGHUP) == 0;
}

// The daemon judges the password and TLS files, since it may be the only one to see them.
int run_reload(const Arguments *arguments)
{
    Config *config = load_config(arguments, false);
    if (!config)
        return EXIT_USAGE;
    Buffer reply = {0};
    int result = ask_daemon(config, "{\"reload\":true}", MINUTE, (ReplyTo){0}, &reply);
    int status = result == 0             ? report_reload(&reply)
                 : signal_main_process() ? EXIT_SUCCESS
                                         : complain_of_no_daemon(config, result);
    buffer_free(&reply);
    config_release(config);
    return status;
}
