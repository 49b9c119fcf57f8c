// `get` and `set`: the same commands as over MQTT, by way of the daemon if it holds the bus.
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "base/json.h"
#include "cli/cli.h"
#include "cli/direct.h"
#include "cli/service.h"
#include "daemon/control.h"
#include "store/directory.h"

typedef struct {
    const Arguments *arguments;
    Config *config;
    const DeviceConfig *device;
    Micros timeout;
    bool sets_counter;
    Buffer command;
} Call;

static const Point *find(const Call *call, const char *name)
{
    size_t index;
    Error error;
    return profile_find(call->device->profile, name, &index, &error)
               ? &call->device->profile->points[index]
               : NULL;
}

static bool compose_get(Call *call)
{
    json_begin_array(&call->command, "get");
    for (size_t i = 1; i < call->arguments->word_count; i++)
        json_text(&call->command, NULL, call->arguments->words[i]);
    json_end_array(&call->command);
    return true;
}

static bool compose_set(Call *call)
{
    const Arguments *arguments = call->arguments;
    json_bool(&call->command, "permanent", arguments->options[OPTION_PERMANENT] != NULL);
    for (size_t i = 1; i < arguments->word_count; i++) {
        char *name = arguments->words[i], *text = strchr(name, '=');
        if (text)
            *text++ = '\0';
        const Point *point = find(call, name);
        Value value = point && text ? point_parse(point, text) : value_null(NULL);
        if (point && point->type == TYPE_ACTION && arguments->word_count == 2 &&
            (!text || strcmp(text, "true") == 0)) {
            json_text(&call->command, "do", name);
            return true;
        }
        if (!text || (point && point->type == TYPE_ACTION)) {
            complain(EXIT_USAGE, "expected POINT=VALUE, or the name of an action alone, not \"%s\"",
                     name);
            return false;
        }
        if (i == 1)
            json_begin(&call->command, "set");
        json_value(&call->command, name, &value);
    }
    json_end(&call->command);
    return true;
}

static bool obtain_reply(const Call *call, Buffer *reply, Error *error)
{
    Buffer request = {0};
    json_begin(&request, NULL);
    json_text(&request, "device", call->device->name);
    json_text(&request, "link", call->device->bus->link.label);
    json_count(&request, "sent_at", (uint64_t)clock_now());
    json_text(&request, "command", call->command.data);
    json_end(&request);
    int result = ask_daemon(call->config, request.data, call->timeout + 2 * MINUTE, reply);
    buffer_free(&request);
    if (result == 0 && strcmp(reply->data, CONTROL_NOT_OURS) != 0)
        return true;
    if (result != 0 && result != -ECONNREFUSED)
        return daemon_unreachable(result, error);
    buffer_clear(reply);
    return direct_command(call->config, call->device, call->command.data, call->sets_counter,
                          call->arguments->options[OPTION_TRACE] != NULL, reply, error);
}

static void print_table(const Call *call, const cJSON *reply)
{
    Columns table = {0};
    const cJSON *values = json_member(reply, "values");
    for (const cJSON *each = values ? values->child : NULL; each; each = each->next) {
        char scratch[NUMBER_TEXT_SIZE];
        Value value = json_to_value(each);
        const char *unit = json_member_text(json_member(reply, "units"), each->string);
        columns_add(&table, "%s", each->string);
        if (value.kind == VALUE_NULL)
            columns_add(&table, "- (%s)",
                        json_member_text(json_member(reply, "errors"), each->string));
        else
            columns_add(&table, "%s%s%s", value_format(&value, scratch), *unit ? " " : "", unit);
        columns_end_row(&table);
    }
    if (values && !values->child)
        printf("%s: done\n", call->device->name);
    columns_print(&table);
    if (json_member(reply, "warning"))
        complain(EXIT_SUCCESS, "warning: %s", json_member_text(reply, "warning"));
    if (cJSON_IsFalse(json_member(reply, "verified")))
        complain(EXIT_SUCCESS, "%s acknowledged the write, which could not be read back",
                 call->device->name);
}

static int report(const Call *call, const Buffer *text)
{
    static const ErrorCode usage_errors[] = {ERROR_BAD_REQUEST, ERROR_UNKNOWN_POINT,
                                             ERROR_BAD_VALUE};
    Error error;
    cJSON *reply = json_parse(buffer_text(text), text->length, &error);
    if (!reply)
        return complain(EXIT_FAILURE, "the daemon's reply is cut short");
    const cJSON *failure = json_member(reply, "error");
    const char *code = json_member_text(failure, "code");
    if (call->arguments->options[OPTION_JSON]) {
        cJSON_DeleteItemFromObjectCaseSensitive(reply, "units");
        char *json = xchecked(cJSON_PrintUnformatted(reply));
        puts(json);
        cJSON_free(json);
    } else {
        print_table(call, reply);
    }
    int status = failure ? complain(EXIT_FAILURE, "%s: %s (%s)", call->device->name,
                                    json_member_text(failure, "message"), code)
                         : EXIT_SUCCESS;
    for (size_t i = 0; i < COUNT_OF(usage_errors); i++)
        status = strcmp(code, error_name(usage_errors[i])) == 0 ? EXIT_USAGE : status;
    cJSON_Delete(reply);
    return status;
}

static bool names_a_counter_to_set(const Call *call)
{
    bool found = false;
    for (size_t i = 1; i < call->arguments->word_count && !found; i++) {
        char *name = xstrdup(call->arguments->words[i]), *sign = strchr(name, '=');
        if (sign)
            *sign = '\0';
        const Point *point = sign ? find(call, name) : NULL;
        found = point && point->flags & POINT_COUNTER;
        free(name);
    }
    return found;
}

// The service would take a counter that was set behind its back for parts that were made.
static void defer_to_service(Call *call)
{
    Config *service = service_load();
    const DeviceConfig *twin = service_twin(service, call->config, call->device);
    if (twin && call->sets_counter) {
        if (strcmp(service->path, call->config->path) != 0)
            complain(EXIT_SUCCESS, "this is the service's device \"%s\", so %s applies", twin->name,
                     service->path);
        config_release(call->config);
        call->config = config_hold(service);
        call->device = twin;
    } else if (twin && strcmp(twin->name, call->device->name) == 0 &&
               directory_has_store(service->state_dir)) {
        call->config->state_dir = arena_strdup(&call->config->arena, service->state_dir);
    }
    config_release(service);
}

static int perform(Call *call, bool (*compose)(Call *))
{
    Error error;
    call->device = config_find_device(call->config, call->arguments->words[0], &error);
    if (!call->device)
        return complain(EXIT_USAGE, "%s: %s", call->config->path, error.message);
    call->sets_counter = compose == compose_set && names_a_counter_to_set(call);
    defer_to_service(call);
    json_begin(&call->command, NULL);
    if (!duration_option(call->arguments, OPTION_TIMEOUT, &call->timeout) || !compose(call))
        return EXIT_USAGE;
    json_duration(&call->command, "timeout", call->timeout);
    json_end(&call->command);
    Buffer reply = {0};
    int status = obtain_reply(call, &reply, &error) ? report(call, &reply)
                                                    : complain(EXIT_FAILURE, "%s", error.message);
    buffer_free(&reply);
    return status;
}

static int run_call(const Arguments *arguments, bool (*compose)(Call *), Micros timeout)
{
    Config *config = load_config(arguments, false);
    Call call = {.arguments = arguments, .config = config, .timeout = timeout};
    int status = config ? perform(&call, compose) : EXIT_USAGE;
    buffer_free(&call.command);
    config_release(call.config);
    return status;
}

int run_get(const Arguments *arguments)
{
    // Reading every setting of a radio node takes a while.
    return run_call(arguments, compose_get, arguments->word_count == 1 ? MINUTE : 10 * SECOND);
}

int run_set(const Arguments *arguments)
{
    return run_call(arguments, compose_set, 5 * SECOND);
}
