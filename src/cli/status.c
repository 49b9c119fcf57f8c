// `fieldpost status`: the status page's overview, for a terminal.
#include <inttypes.h>
#include <stdio.h>

#include "cli/cli.h"
#include "daemon/control.h"

static const cJSON *first_of(const cJSON *object, const char *key)
{
    return cJSON_GetArrayItem(json_member(object, key), 0);
}

static void add_with_problem(Columns *table, const char *text, const cJSON *part)
{
    const char *problem = json_member_text(part, "error");
    columns_add(table, "%s%s%s", text, *problem ? ": " : "", problem);
    columns_end_row(table);
}

static void print_summary(const cJSON *overview)
{
    const cJSON *broker = json_member(overview, "broker"),
                *outbox = json_member(overview, "outbox");
    char text[400];
    Columns table = {0};
    columns_add(&table, "node");
    snprintf(text, sizeof text, "%s, fieldpost %s, up ", json_member_text(overview, "node"),
             json_member_text(overview, "version"));
    columns_add_duration(&table, text, json_member_real(overview, "uptime"));
    columns_end_row(&table);
    columns_add(&table, "broker");
    snprintf(text, sizeof text, "%s %s", json_member_text(broker, "url"),
             cJSON_IsTrue(json_member(broker, "connected")) ? "connected" : "NOT CONNECTED");
    add_with_problem(&table, text, broker);
    columns_add(&table, "backlog");
    snprintf(text, sizeof text, "%" PRIu64 " waiting, %" PRIu64 " dropped",
             json_member_count(outbox, "backlog"), json_member_count(outbox, "dropped"));
    add_with_problem(&table, text, outbox);
    for (const cJSON *aside = first_of(outbox, "set_aside"); aside; aside = aside->next) {
        columns_add(&table, "set aside");
        columns_add(&table, "%s: %s", json_member_text(aside, "topic"),
                    json_member_text(aside, "reason"));
        columns_end_row(&table);
    }
    if (json_member(json_member(overview, "history"), "error")) {
        columns_add(&table, "history");
        add_with_problem(&table, "NOT WRITTEN", json_member(overview, "history"));
    }
    if (*json_member_text(overview, "http_error")) {
        columns_add(&table, "page");
        columns_add(&table, "NOT SERVED: %s", json_member_text(overview, "http_error"));
        columns_end_row(&table);
    }
    columns_add(&table, "devices");
    columns_add(&table, "%" PRIu64 " of %" PRIu64 " online, %d open alarms",
                json_member_count(overview, "devices_online"),
                json_member_count(overview, "devices_configured"),
                cJSON_GetArraySize(json_member(overview, "alarms")));
    columns_end_row(&table);
    columns_print(&table);
}

static const char *value_text_of(const cJSON *point, char scratch[NUMBER_TEXT_SIZE])
{
    Value value = json_to_value(json_member(point, "value"));
    return value_format(&value, scratch);
}

static void print_alarms(const cJSON *overview)
{
    Columns table = {0};
    char scratch[NUMBER_TEXT_SIZE];
    for (const cJSON *alarm = first_of(overview, "alarms"); alarm; alarm = alarm->next) {
        if (!table.count)
            columns_add_header(&table, (const char *[]){"IN ALARM", "POINT", "VALUE", "FOR", NULL});
        columns_add(&table, "%s", json_member_text(alarm, "device"));
        columns_add(&table, "%s", json_member_text(alarm, "point"));
        columns_add(&table, "%s", value_text_of(alarm, scratch));
        columns_add_duration(&table, "", json_member_real(alarm, "age"));
        columns_end_row(&table);
    }
    columns_print(&table);
}

static void print_not_held(const cJSON *overview)
{
    Columns table = {0};
    char scratch[NUMBER_TEXT_SIZE];
    for (const cJSON *each = first_of(overview, "not_held"); each; each = each->next) {
        Value wanted = json_to_value(json_member(each, "wanted"));
        const char *rule = json_member_text(each, "rule");
        if (!table.count)
            columns_add_header(
                &table, (const char *[]){"NOT HELD", "POINT", "VALUE", "WANTED", "WHY", NULL});
        columns_add(&table, "%s", json_member_text(each, "device"));
        columns_add(&table, "%s", json_member_text(each, "point"));
        columns_add(&table, "%s", value_text_of(each, scratch));
        columns_add(&table, "%s%s%s", value_format(&wanted, scratch), *rule ? ", by rule " : "",
                    rule);
        columns_add(&table, "%s", json_member_text(each, "error"));
        columns_end_row(&table);
    }
    columns_print(&table);
}

static void print_buses(const cJSON *overview)
{
    Columns table = {0};
    columns_add_header(&table, (const char *[]){"BUS", "LINK", "LOAD", "ROUND", "TIMEOUTS",
                                                "DAMAGED", "LAST ERROR", NULL});
    for (const cJSON *bus = first_of(overview, "buses"); bus; bus = bus->next) {
        columns_add(&table, "%s", json_member_text(bus, "name"));
        columns_add(&table, "%s", cJSON_IsTrue(json_member(bus, "up")) ? "up" : "DOWN");
        columns_add(&table, "%.0f%%", json_member_real(bus, "load") * 100);
        columns_add(&table, "%.0f ms", json_member_real(bus, "round_time") * 1000);
        columns_add(&table, "%" PRIu64, json_member_count(bus, "timeouts"));
        columns_add(&table, "%" PRIu64, json_member_count(bus, "damaged_frames"));
        columns_add(&table, "%s",
                    json_member_text(bus, json_member(bus, "warning") ? "warning" : "last_error"));
        columns_end_row(&table);
    }
    columns_print(&table);
}

static void print_devices(const cJSON *overview)
{
    Columns table = {0};
    columns_add_header(&table, (const char *[]){"DEVICE", "BUS", "STATUS", "VALUES", NULL});
    for (const cJSON *device = first_of(overview, "devices"); device; device = device->next) {
        bool online = cJSON_IsTrue(json_member(device, "online"));
        Buffer values = {0};
        char scratch[NUMBER_TEXT_SIZE];
        for (const cJSON *point = first_of(device, "points"); point; point = point->next)
            buffer_printf(&values, "%s%s=%s%s", values.length ? " " : "",
                          json_member_text(point, "name"), value_text_of(point, scratch),
                          json_member_text(point, "unit"));
        columns_add(&table, "%s", json_member_text(device, "name"));
        columns_add(&table, "%s", json_member_text(device, "bus"));
        columns_add(&table, "%s",
                    !online                              ? "offline"
                    : json_member(device, "unmonitored") ? "unmonitored"
                                                         : "online");
        columns_add(&table, "%s",
                    online ? buffer_text(&values) : json_member_text(device, "reason"));
        columns_end_row(&table);
        buffer_free(&values);
    }
    columns_print(&table);
}

int run_status(const Arguments *arguments)
{
    Config *config = load_config(arguments, false);
    if (!config)
        return EXIT_USAGE;
    Buffer reply = {0};
    Error error;
    int result = ask_daemon(config, "{}", 10 * SECOND, (ReplyTo){0}, &reply);
    cJSON *overview = result == 0 ? json_parse(reply.data, reply.length, &error) : NULL;
    if (result != 0) {
        complain_of_no_daemon(config, result);
    } else if (!overview) {
        complain(EXIT_FAILURE, "cannot reach the daemon: %s", error.message);
    } else if (arguments->options[OPTION_JSON]) {
        puts(reply.data);
    } else {
        print_summary(overview);
        print_alarms(overview);
        print_not_held(overview);
        print_buses(overview);
        print_devices(overview);
    }
    int status = overview ? EXIT_SUCCESS : EXIT_FAILURE;
    cJSON_Delete(overview);
    buffer_free(&reply);
    config_release(config);
    return status;
}
