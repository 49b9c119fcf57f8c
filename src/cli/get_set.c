// `get` and `set`: the same commands as over MQTT, by way of the daemon if it holds the bus.
#include <errno.h>
#include <string.h>

#include "base/json.h"
#include "cli/call.h"
#include "cli/service.h"
#include "config/selection.h"
#include "contract/command.h"
#include "daemon/control.h"
#include "store/directory.h"

// On the first device that has it.
static const Point *find(const Call *call, const char *name)
{
    size_t index;
    for (size_t i = 0; i < call->device_count; i++)
        if (profile_find(call->devices[i]->profile, name, &index, &(Error){0}))
            return &call->devices[i]->profile->points[index];
    return NULL;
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

static bool obtain_reply(Call *call, Buffer *reply, Error *error)
{
    Buffer request = {0};
    json_begin(&request, NULL);
    json_text(&request, "device", call->devices[0]->name);
    json_text(&request, "link", call->devices[0]->bus->link.label);
    if (call->to_selection)
        json_bool(&request, "selection", true);
    json_count(&request, "sent_at", (uint64_t)clock_now());
    json_text(&request, "command", call->command.data);
    json_end(&request);
    int result = ask_daemon(call->config, request.data, call->timeout + 2 * MINUTE,
                            (ReplyTo){.context = call, .progress = call_show_progress}, reply);
    buffer_free(&request);
    if (result == 0 && strcmp(reply->data, CONTROL_NOT_OURS) != 0)
        return true;
    if (result != 0 && result != -ECONNREFUSED)
        return daemon_unreachable(result, error);
    buffer_clear(reply);
    return direct_command(call, reply, error);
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

static bool select_devices(Call *call, const char *selection, Error *error)
{
    free((void *)call->devices);
    call->devices = selection_find(call->config, selection, &call->device_count, error);
    return call->devices != NULL;
}

// The service would take a counter that was set behind its back for parts that were made.
static bool defer_to_service(Call *call, Error *error)
{
    Config *service = service_load();
    const DeviceConfig *twin = NULL, *own = NULL;
    for (size_t i = 0; i < call->device_count && !twin; i++)
        twin = service_twin(service, call->config, own = call->devices[i]);
    bool good = true, other_file = twin && strcmp(service->path, call->config->path) != 0;
    if (other_file && call->sets_counter && call->to_selection) {
        good =
            FAIL(error, "the service counts the parts of %s; to set many of its counters, use %s",
                 own->name, service->path);
    } else if (twin && call->sets_counter) {
        if (other_file)
            complain(EXIT_SUCCESS, "this is the service's device \"%s\", so %s applies", twin->name,
                     service->path);
        config_release(call->config);
        call->config = config_hold(service);
        good = select_devices(call, call->to_selection ? call->arguments->words[0] : twin->name,
                              error);
    } else if (twin && strcmp(twin->name, own->name) == 0 &&
               directory_has_store(service->state_dir)) {
        call->config->state_dir = arena_strdup(&call->config->arena, service->state_dir);
    }
    config_release(service);
    return good;
}

static size_t most_on_one_bus(const Call *call)
{
    size_t most = 0;
    for (size_t i = 0, count = 0; i < call->device_count; i++) {
        count = i && call->devices[i]->bus == call->devices[i - 1]->bus ? count + 1 : 1;
        most = MAX(most, count);
    }
    return most;
}

static int perform(Call *call, bool (*compose)(Call *))
{
    const char *selection = call->arguments->words[0];
    Error error;
    if (!select_devices(call, selection, &error))
        return complain(EXIT_USAGE, "%s: %s", call->config->path, error.message);
    call->to_selection = !table_get(&call->config->devices, selection);
    call->sets_counter = compose == compose_set && names_a_counter_to_set(call);
    if (!defer_to_service(call, &error))
        return complain(EXIT_FAILURE, "%s", error.message);
    // Each further device on a bus adds a fifth.
    call->timeout = MIN(call->timeout * (Micros)(most_on_one_bus(call) + 4) / 5, HOUR);
    call->shown_at = clock_now();
    json_begin(&call->command, NULL);
    if (call->to_selection)
        json_text(&call->command, "devices", selection);
    if (!duration_option(call->arguments, OPTION_TIMEOUT, &call->timeout) || !compose(call))
        return EXIT_USAGE;
    // The daemon gives a write the same time by itself, and then does not read it back for as long.
    if (compose == compose_get || call->arguments->options[OPTION_TIMEOUT])
        json_duration(&call->command, "timeout", call->timeout);
    json_end(&call->command);
    Buffer reply = {0};
    int status = obtain_reply(call, &reply, &error) ? call_show_reply(call, &reply)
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
    free((void *)call.devices);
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
    return run_call(arguments, compose_set, DEFAULT_TIMEOUT);
}
