// `fieldpost status`: the status page's overview, for a terminal.
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "cli/cli.h"
#include "daemon/control.h"

static const cJSON *first_of(const cJSON *object, const char *key)
{
    return cJSON_GetArrayItem(json_member(object, key), 0);
}

static void add_age(Grid *grid, const char *before, double seconds)
{
    long whole = (long)seconds;
    grid_cell(grid, "%s%ld:%02ld:%02ld", before, whole / 3600, whole / 60 % 60, whole % 60);
}

static void add_header(Grid *grid, const char *const *titles)
{
    putchar('\n');
    for (; *titles; titles++)
        grid_cell(grid, "%s", *titles);
    grid_end_row(grid);
}

static void add_with_problem(Grid *grid, const char *text, const cJSON *part)
{
    const char *problem = json_member_text(part, "error");
    grid_cell(grid, "%s%s%s", text, *problem ? ": " : "", problem);
    grid_end_row(grid);
}

static void print_summary(const cJSON *overview)
{
    const cJSON *broker = json_member(overview, "broker"),
                *outbox = json_member(overview, "outbox");
    char text[400];
    Grid grid = {0};
    grid_cell(&grid, "node");
    snprintf(text, sizeof text, "%s, fieldpost %s, up ", json_member_text(overview, "node"),
             json_member_text(overview, "version"));
    add_age(&grid, text, json_member_real(overview, "uptime"));
    grid_end_row(&grid);
    grid_cell(&grid, "broker");
    snprintf(text, sizeof text, "%s %s", json_member_text(broker, "url"),
             cJSON_IsTrue(json_member(broker, "connected")) ? "connected" : "NOT CONNECTED");
    add_with_problem(&grid, text, broker);
    grid_cell(&grid, "backlog");
    snprintf(text, sizeof text, "%" PRIu64 " waiting, %" PRIu64 " dropped",
             json_member_count(outbox, "backlog"), json_member_count(outbox, "dropped"));
    add_with_problem(&grid, text, outbox);
    grid_cell(&grid, "devices");
    grid_cell(&grid, "%" PRIu64 " of %" PRIu64 " online, %d open alarms",
              json_member_count(overview, "devices_online"),
              json_member_count(overview, "devices_configured"),
              cJSON_GetArraySize(json_member(overview, "alarms")));
    grid_end_row(&grid);
    grid_print(&grid);
}

static const char *value_text_of(const cJSON *point, char scratch[NUMBER_TEXT_SIZE])
{
    Value value = json_to_value(json_member(point, "value"));
    return value_format(&value, scratch);
}

static void print_alarms(const cJSON *overview)
{
    Grid grid = {0};
    char scratch[NUMBER_TEXT_SIZE];
    for (const cJSON *alarm = first_of(overview, "alarms"); alarm; alarm = alarm->next) {
        if (!grid.count)
            add_header(&grid, (const char *[]){"IN ALARM", "POINT", "VALUE", "FOR", NULL});
        grid_cell(&grid, "%s", json_member_text(alarm, "device"));
        grid_cell(&grid, "%s", json_member_text(alarm, "point"));
        grid_cell(&grid, "%s", value_text_of(alarm, scratch));
        add_age(&grid, "", json_member_real(alarm, "age"));
        grid_end_row(&grid);
    }
    grid_print(&grid);
}

static void print_buses(const cJSON *overview)
{
    Grid grid = {0};
    add_header(&grid, (const char *[]){"BUS", "LINK", "LOAD", "ROUND", "TIMEOUTS", "DAMAGED",
                                       "LAST ERROR", NULL});
    for (const cJSON *bus = first_of(overview, "buses"); bus; bus = bus->next) {
        grid_cell(&grid, "%s", json_member_text(bus, "name"));
        grid_cell(&grid, "%s", cJSON_IsTrue(json_member(bus, "up")) ? "up" : "DOWN");
        grid_cell(&grid, "%.0f%%", json_member_real(bus, "load") * 100);
        grid_cell(&grid, "%.0f ms", json_member_real(bus, "round_time") * 1000);
        grid_cell(&grid, "%" PRIu64, json_member_count(bus, "timeouts"));
        grid_cell(&grid, "%" PRIu64, json_member_count(bus, "damaged_frames"));
        grid_cell(&grid, "%s", json_member_text(bus, "last_error"));
        grid_end_row(&grid);
    }
    grid_print(&grid);
}

static void print_devices(const cJSON *overview)
{
    Grid grid = {0};
    add_header(&grid, (const char *[]){"DEVICE", "BUS", "STATUS", "VALUES", NULL});
    for (const cJSON *device = first_of(overview, "devices"); device; device = device->next) {
        bool online = cJSON_IsTrue(json_member(device, "online"));
        Buffer values = {0};
        char scratch[NUMBER_TEXT_SIZE];
        for (const cJSON *point = first_of(device, "points"); point; point = point->next)
            buffer_printf(&values, "%s%s=%s%s", values.length ? " " : "",
                          json_member_text(point, "name"), value_text_of(point, scratch),
                          json_member_text(point, "unit"));
        grid_cell(&grid, "%s", json_member_text(device, "name"));
        grid_cell(&grid, "%s", json_member_text(device, "bus"));
        grid_cell(&grid, "%s", online ? "online" : "offline");
        grid_cell(&grid, "%s", online ? buffer_text(&values) : json_member_text(device, "reason"));
        grid_end_row(&grid);
        buffer_free(&values);
    }
    grid_print(&grid);
}

int run_status(const Arguments *arguments)
{
    Config *config = load_config(arguments, false);
    if (!config)
        return EXIT_USAGE;
    Buffer reply = {0};
    Error error;
    int result = ask_daemon(config, "{}", 10 * SECOND, &reply);
    cJSON *overview = result == 0 ? json_parse(reply.data, reply.length, &error) : NULL;
    if (result == -ECONNREFUSED) {
        complain(EXIT_FAILURE, "the daemon is not running (nothing answers in %s)",
                 config->state_dir);
    } else if (result != 0) {
        daemon_unreachable(result, &error);
        complain(EXIT_FAILURE, "%s", error.message);
    } else if (!overview) {
        complain(EXIT_FAILURE, "cannot reach the daemon: %s", error.message);
    } else if (arguments->options[OPTION_JSON]) {
        puts(reply.data);
    } else {
        print_summary(overview);
        print_alarms(overview);
        print_buses(overview);
        print_devices(overview);
    }
    int status = overview ? EXIT_SUCCESS : EXIT_FAILURE;
    cJSON_Delete(overview);
    buffer_free(&reply);
    config_release(config);
    return status;
}
