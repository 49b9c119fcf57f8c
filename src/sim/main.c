#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "sim/sim.h"

enum { EXIT_USAGE = 2, MAX_SCRIPT_BYTES = 16 << 20 };

typedef struct {
    Sim sim;
    Watch *input;
    Buffer typed;
} Console;

static void print_usage(void)
{
    puts("usage: fieldpost-sim [SCRIPT | -e COMMAND]...\n"
         "Simulates field devices on ptys and TCP ports. It runs the scripts, prints \"ready\", "
         "and then\n"
         "takes more commands from standard input, answering each with \"ok\" or \"error\".\n");
    sim_print_commands();
    puts("\nexample: fieldpost-sim -e 'line a pty /tmp/row-a' -e 'device bench-1 sp-jd02a 1 "
         "a'\nSee fieldpost-sim(1) for the models and their fields.");
}

// `source` is NULL for a command that is to be answered. Returns false if one from a script fails.
static bool run_lines(Sim *sim, char *text, const char *source)
{
    bool good = true;
    unsigned number = 1;
    for (const char *line; good && (line = strsep(&text, "\n")); number++) {
        Buffer answer = {0};
        Error error;
        bool done = sim_execute(sim, line, &answer, &error);
        if (!done && source)
            fprintf(stderr, "fieldpost-sim: %s:%u: %s\n", source, number, error.message);
        else if (!done)
            printf("error %s\n", error.message);
        else if (!source || answer.length)
            printf("ok%s%s\n", answer.length ? " " : "", buffer_text(&answer));
        good = done || !source;
        buffer_free(&answer);
    }
    return good;
}

static void on_input(void *context)
{
    Console *console = context;
    Buffer *typed = &console->typed;
    char chunk[4096];
    ssize_t size = read(watch_fd(console->input), chunk, sizeof chunk);
    if (size == 0 || (size < 0 && errno != EAGAIN))
        watch_close(&console->input); // the devices go on
    buffer_append(typed, chunk, (size_t)MAX(size, 0));
    char *end = memrchr(typed->data, '\n', typed->length);
    if (!end)
        return;
    *end++ = '\0';
    run_lines(&console->sim, typed->data, NULL);
    typed->length -= (size_t)(end - typed->data);
    memmove(typed->data, end, typed->length + 1);
}

static bool run_argument(Sim *sim, const char *argument, bool is_command)
{
    Buffer script = {0};
    int result = is_command ? 0 : buffer_read_file(&script, argument, MAX_SCRIPT_BYTES);
    buffer_add(&script, is_command ? argument : "");
    if (result < 0)
        fprintf(stderr, "fieldpost-sim: cannot read %s: %s\n", argument, strerror(-result));
    size_t mark = strncmp(script.data, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0;
    bool good = result == 0 && run_lines(sim, script.data + mark, is_command ? "-e" : argument);
    buffer_free(&script);
    return good;
}

static void on_stop(void *sim)
{
    uv_stop(&((Sim *)sim)->loop);
}

static void serve(Console *console)
{
    Sim *sim = &console->sim;
    Signal *signals[] = {signal_open(&sim->loop, SIGTERM, on_stop, sim),
                         signal_open(&sim->loop, SIGINT, on_stop, sim)};
    puts("ready");
    // libuv makes the descriptor non-blocking, which a terminal would share with the output.
    int input = isatty(STDIN_FILENO) ? open("/proc/self/fd/0", O_RDONLY | O_CLOEXEC | O_NOCTTY)
                                     : dup(STDIN_FILENO);
    console->input =
        input < 0 ? NULL : watch_open(&sim->loop, input, UV_READABLE, on_input, console);
    uv_run(&sim->loop, UV_RUN_DEFAULT);
    watch_close(&console->input);
    buffer_free(&console->typed);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        signal_close(signals[i]);
}

int main(int count, char **words)
{
    if (count == 2 && (strcmp(words[1], "--help") == 0 || strcmp(words[1], "-h") == 0)) {
        print_usage();
        return EXIT_SUCCESS;
    }
    if (count == 2 && strcmp(words[1], "--version") == 0)
        return puts("fieldpost-sim " PACKAGE_VERSION) < 0;
    Console console = {0};
    Sim *sim = &console.sim;
    raise_descriptor_limit();
    signal(SIGPIPE, SIG_IGN);
    signal(SIGTTIN, SIG_IGN); // in the background, reading the terminal just fails
    setvbuf(stdout, NULL, _IOLBF, 0);
    uv_loop_init(&sim->loop);
    bool good = true;
    for (int i = 1; good && i < count; i++) {
        bool is_command = strcmp(words[i], "-e") == 0 && i + 1 < count;
        good = run_argument(sim, words[i += is_command], is_command);
    }
    if (good)
        serve(&console);
    sim_cancel_scheduled(sim);
    table_free(&sim->devices, sim_device_free);
    table_free(&sim->lines, sim_line_free);
    sim_modbus_close(sim);
    loop_finish(&sim->loop);
    arena_free(&sim->arena);
    return good ? EXIT_SUCCESS : EXIT_USAGE;
}
