// The subcommands, and what they share.
#pragma once

#include "base/json_parse.h"
#include "core/commands.h"

enum { EXIT_USAGE = 2 };

typedef enum {
    OPTION_CONFIG,
    OPTION_TRACE,
    OPTION_JSON,
    OPTION_PERMANENT,
    OPTION_TIMEOUT,
    OPTION_BAUD,
    OPTION_PARITY,
    OPTION_DATA_BITS,
    OPTION_STOP_BITS,
    OPTION_ECHO,
    OPTION_ADDRESSES,
    OPTION_PROTOCOLS,
    OPTION_WAIT,
    OPTION_HOST_ADDRESS,
    OPTION_CURRENT,
    OPTION_PRODUCT,
    OPTION_POINTS,
    OPTION_BASE,
    OPTION_TABLE,
    OPTION_ORDER,
    OPTION_FACTOR,
    OPTION_COLUMN,
    OPTION_SHIFT,
    OPTION_FROM,
    OPTION_TO,
    OPTION_BY,
    OPTION_ONLY,
    OPTION_CSV,
    OPTION_COUNT
} Option;

typedef struct {
    const char *options[OPTION_COUNT]; // NULL if not given; "" for a flag
    const char *columns[32];           // each --column
    size_t column_count;
    char **words;
    size_t word_count;
} Arguments;

// Each returns the exit status.
int run_daemon(const Arguments *arguments);
int run_reload(const Arguments *arguments);
int run_check(const Arguments *arguments);
int run_get(const Arguments *arguments);
int run_set(const Arguments *arguments);
int run_status(const Arguments *arguments);
int run_report(const Arguments *arguments);
int run_events(const Arguments *arguments);
int run_scan(const Arguments *arguments);
int run_address(const Arguments *arguments);
int run_import(const Arguments *arguments);
int run_maps(const Arguments *arguments);
int run_decode(const Arguments *arguments);

void print_points(const BusConfig *bus);

// Prints "fieldpost: ..." and returns `status`.
int complain(int status, const char *format, ...) PRINTF_LIKE(2);
// Complains and returns NULL if it cannot. With `with_files`, password and TLS files must be
// readable.
Config *load_config(const Arguments *arguments, bool with_files);
// Complains and returns false if it is given and is no time. A bare number is seconds.
bool duration_option(const Arguments *arguments, Option option, Micros *duration);
// As control_follow, trying the service's state directory too if the configuration names none.
int ask_daemon(const Config *config, const char *request, Micros patience, ReplyTo progress,
               Buffer *reply);
// Words a negative errno from ask_daemon for the user. Returns false, as FAIL does.
bool daemon_unreachable(int result, Error *error);
// The same, for a tool that can do nothing without the daemon. Returns the exit status.
int complain_of_no_daemon(const Config *config, int result);

// Text in columns, whatever its script. Start from {0}.
typedef struct {
    char **cells; // NULL ends a row
    size_t count;
} Columns;

void columns_add(Columns *table, const char *format, ...) PRINTF_LIKE(2);
void columns_end_row(Columns *table);
// As H:MM:SS.
void columns_add_duration(Columns *table, const char *before, double seconds);
// A whole row, after an empty line. The titles end with NULL.
void columns_add_header(Columns *table, const char *const *titles);
// Prints it and frees it.
void columns_print(Columns *table);
void columns_free(Columns *table);
