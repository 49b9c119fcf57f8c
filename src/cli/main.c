#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "base/zone.h"
#include "cli/cli.h"

#define TAKES(option) (1U << OPTION_##option)
#define LINE_OPTIONS                                                                      \
    (TAKES(BAUD) | TAKES(PARITY) | TAKES(DATA_BITS) | TAKES(STOP_BITS) | TAKES(TIMEOUT) | \
     TAKES(ECHO) | TAKES(TRACE))
#define ACCESS_OPTIONS (TAKES(CONFIG) | TAKES(JSON) | TAKES(TIMEOUT) | TAKES(TRACE))
#define HISTORY_OPTIONS \
    (TAKES(CONFIG) | TAKES(SHIFT) | TAKES(FROM) | TAKES(TO) | TAKES(JSON) | TAKES(CSV))

static const struct {
    const char *name, *value, *help;
} option_table[OPTION_COUNT] = {
    [OPTION_CONFIG] = {"config", "FILE", "(or -c) the configuration; default " DEFAULT_CONFIG_PATH},
    [OPTION_TRACE] = {"trace", NULL, "log every frame in hex"},
    [OPTION_JSON] = {"json", NULL, "print JSON instead of a table"},
    [OPTION_PERMANENT] = {"permanent", NULL, "have an SZ06 keep the parameters after power-off"},
    [OPTION_TIMEOUT] = {"timeout", "TIME", "how long to wait, such as 200ms or 10s"},
    [OPTION_BAUD] = {"baud", "LIST", "baud rates, such as 9600,19200; default 9600"},
    [OPTION_PARITY] = {"parity", "NAME", "none (default), even or odd"},
    [OPTION_DATA_BITS] = {"data-bits", "N", "8 (default), or 7 as is usual for Modbus ASCII"},
    [OPTION_STOP_BITS] = {"stop-bits", "N", "1 (default) or 2"},
    [OPTION_ECHO] = {"echo", NULL, "the adapter hears its own frames"},
    [OPTION_ADDRESSES] = {"addresses", "LIST",
                          "SUNPN and Modbus addresses, such as 1-60,247; default 1-32"},
    [OPTION_PROTOCOLS] = {"protocols", "LIST", "such as sunpn,modbus-rtu or sz06; default all"},
    [OPTION_WAIT] = {"wait", "TIME",
                     "how long SZ06 nodes get to answer the broadcast; up to 50s by default"},
    [OPTION_HOST_ADDRESS] = {"host-address", "N",
                             "the address that the device reports to; default: as it is"},
    [OPTION_CURRENT] = {"current", "N",
                        "the device's present address; other devices may then stay on the line"},
    [OPTION_PRODUCT] = {"product", "NAME",
                        "only a monitor, or only a gateway; a model's name will do"},
    [OPTION_POINTS] = {"points", NULL, "list the wire address of every point"},
    [OPTION_BASE] = {"base", "0|1",
                     "whether the list's addresses count from 0, as on the wire, or from 1"},
    [OPTION_TABLE] = {"table", "NAME",
                      "holding, input, coil or discrete, for rows that do not say"},
    [OPTION_ORDER] = {"order", "ORDER",
                      "ABCD (default), CDAB, BADC or DCBA, for numbers of several registers"},
    [OPTION_FACTOR] = {"factor", "SENSE", "multiplies, divides or decimals"},
    [OPTION_COLUMN] = {"column", "ROLE=HEADER",
                       "the column to take for a role, such as address; may be repeated"},
    [OPTION_SHIFT] = {"shift", "WHICH", "current (default), last, or a time within it"},
    [OPTION_FROM] = {"from", "TIME",
                     "such as 2026-03-02, \"2026-03-02 08:00\", RFC 3339, or 8h ago as 8h"},
    [OPTION_TO] = {"to", "TIME", "the same; default now"},
    [OPTION_BY] = {"by", "PERIOD", "minute, hour, shift or day"},
    [OPTION_ONLY] = {"only", "counters", "leave out the other points"},
    [OPTION_CSV] = {"csv", NULL, "print CSV for a spreadsheet"},
};

typedef struct {
    const char *name, *operands, *help;
    int (*run)(const Arguments *arguments);
    unsigned options;
    size_t fewest, most;
} Subcommand;

static const Subcommand subcommands[] = {
    {"run", "[-c FILE]", "poll devices and publish to MQTT, in the foreground", run_daemon,
     TAKES(CONFIG) | TAKES(TRACE), 0, 0},
    {"check", "[-c FILE]", "validate the configuration and estimate each bus's load", run_check,
     TAKES(CONFIG) | TAKES(POINTS), 0, 0},
    {"reload", "[-c FILE]", "have the running daemon read its file again", run_reload,
     TAKES(CONFIG), 0, 0},
    {"status", "[-c FILE]", "show the running daemon's alarms, buses and devices", run_status,
     TAKES(CONFIG) | TAKES(JSON), 0, 0},
    {"get", "[-c FILE] DEVICES [POINT...]", "read points now; all of them by default", run_get,
     ACCESS_OPTIONS, 1, SIZE_MAX},
    {"set", "[-c FILE] DEVICES POINT=VALUE...", "write points now, or name one action", run_set,
     ACCESS_OPTIONS | TAKES(PERMANENT), 2, SIZE_MAX},
    {"report", "[-c FILE] [DEVICES]", "show alarms, states and parts, by shift, hour or day",
     run_report, HISTORY_OPTIONS | TAKES(BY) | TAKES(ONLY), 0, 1},
    {"events", "[-c FILE] [DEVICES]", "list the recorded events", run_events, HISTORY_OPTIONS, 0,
     1},
    {"scan", "PORT|HOST:PORT", "find devices, and print a configuration for them", run_scan,
     LINE_OPTIONS | TAKES(ADDRESSES) | TAKES(PROTOCOLS) | TAKES(WAIT), 1, 1},
    {"address", "PORT|HOST:PORT [NEW]", "read or set the address of one SUNPN device", run_address,
     LINE_OPTIONS | TAKES(HOST_ADDRESS) | TAKES(CURRENT) | TAKES(PRODUCT), 1, 2},
    {"import", "FILE", "print a map for a register list in CSV, TSV or .xlsx", run_import,
     TAKES(BASE) | TAKES(TABLE) | TAKES(ORDER) | TAKES(FACTOR) | TAKES(COLUMN), 1, 1},
    {"maps", "[NAME]", "list the library of maps, or print one", run_maps, 0, 0, 1},
    {"decode", "HEX...", "explain a frame of any protocol", run_decode, 0, 1, SIZE_MAX},
};

static void print_overview(FILE *to)
{
    fputs("usage: fieldpost COMMAND [OPTION...]\n\n", to);
    for (const Subcommand *each = subcommands; each < subcommands + COUNT_OF(subcommands); each++)
        fprintf(to, "  %-8s%-34s%s\n", each->name, each->operands, each->help);
    fputs("\nDEVICES is a name, a pattern such as 'bench-*', or a tag such as row=A.\n"
          "\"fieldpost COMMAND --help\" lists a command's options. See also fieldpost(8).\n",
          to);
}

static void print_usage(const Subcommand *subcommand, FILE *to)
{
    fprintf(to, "usage: fieldpost %s %s\n%s\n\n", subcommand->name, subcommand->operands,
            subcommand->help);
    for (unsigned i = 0; i < OPTION_COUNT; i++)
        if (subcommand->options & 1U << i)
            fprintf(to, "  --%s %-*s%s\n", option_table[i].name,
                    19 - (int)strlen(option_table[i].name),
                    option_table[i].value ? option_table[i].value : "", option_table[i].help);
}

static int dispatch(const Subcommand *subcommand, int count, char **words)
{
    struct option known[OPTION_COUNT + 2] = {{"help", no_argument, NULL, 'h'}};
    Arguments arguments = {0};
    for (int i = 0, used = 1; i < OPTION_COUNT; i++)
        if (subcommand->options & 1U << i)
            known[used++] =
                (struct option){option_table[i].name, option_table[i].value != NULL, NULL, i};
    for (int option;
         (option = getopt_long(count, words, subcommand->options & TAKES(CONFIG) ? "hc:" : "h",
                               known, NULL)) != -1;) {
        if (option == 'h' || option == '?') {
            print_usage(subcommand, option == 'h' ? stdout : stderr);
            return option == 'h' ? EXIT_SUCCESS : EXIT_USAGE;
        }
        arguments.options[option == 'c' ? OPTION_CONFIG : option] = optarg ? optarg : "";
        if (option == OPTION_COLUMN && arguments.column_count < COUNT_OF(arguments.columns))
            arguments.columns[arguments.column_count++] = optarg;
    }
    arguments.words = words + optind;
    arguments.word_count = (size_t)(count - optind);
    if (arguments.word_count >= subcommand->fewest && arguments.word_count <= subcommand->most)
        return subcommand->run(&arguments);
    if (arguments.word_count > subcommand->most)
        complain(EXIT_USAGE, "unexpected \"%s\"", arguments.words[subcommand->most]);
    print_usage(subcommand, stderr);
    return EXIT_USAGE;
}

int main(int count, char **words)
{
    // Both would end the process where a call could fail instead.
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    zone_prepare();
    const char *name = count > 1 ? words[1] : "";
    if (strcmp(name, "--version") == 0 || strcmp(name, "-V") == 0)
        return puts("fieldpost " PACKAGE_VERSION) < 0;
    if (!*name || strcmp(name, "--help") == 0 || strcmp(name, "-h") == 0 ||
        strcmp(name, "help") == 0) {
        print_overview(*name ? stdout : stderr);
        return *name ? EXIT_SUCCESS : EXIT_USAGE;
    }
    Nearest nearest = {.typed = name};
    for (const Subcommand *each = subcommands; each < subcommands + COUNT_OF(subcommands); each++) {
        if (strcmp(name, each->name) == 0) {
            words[1] = words[0];
            int status = dispatch(each, count - 1, words + 1);
            return fflush(stdout) == 0 || status
                       ? status
                       : complain(EXIT_FAILURE, "cannot write the output");
        }
        nearest_offer(&nearest, each->name);
    }
    return complain(EXIT_USAGE, "unknown command \"%s\"; did you mean \"%s\"? See fieldpost --help",
                    name, nearest.best);
}
