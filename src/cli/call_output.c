// What `get` and `set` print.
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "cli/call.h"

// On a terminal it is one line that changes; elsewhere a line a second.
void call_show_progress(void *context)
{
    Call *call = context;
    bool terminal = isatty(STDERR_FILENO), last = ++call->finished == call->device_count;
    if (!terminal && !last && clock_now() - call->shown_at < SECOND)
        return;
    call->shown_at = clock_now();
    fprintf(stderr, "%s%zu of %zu devices done%s", terminal ? "\r" : "", call->finished,
            call->device_count, terminal && !last ? "" : "\n");
}

// `device` is NULL where there is only one.
static void add_values(Columns *table, const char *device, const cJSON *reply)
{
    for (const cJSON *each = cJSON_GetArrayItem(json_member(reply, "values"), 0); each;
         each = each->next) {
        char scratch[NUMBER_TEXT_SIZE];
        Value value = json_to_value(each);
        Value previous = json_to_value(json_member(json_member(reply, "previous"), each->string));
        const char *unit = json_member_text(json_member(reply, "units"), each->string);
        if (device)
            columns_add(table, "%s", device);
        columns_add(table, "%s", each->string);
        if (value.kind == VALUE_NULL)
            columns_add(table, "- (%s)",
                        json_member_text(json_member(reply, "errors"), each->string));
        else
            columns_add(table, "%s%s%s", value_format(&value, scratch), *unit ? " " : "", unit);
        if (previous.kind != VALUE_NULL)
            columns_add(table, "closing count %s", value_format(&previous, scratch));
        columns_end_row(table);
    }
}

static void print_warnings(const char *device, const cJSON *reply)
{
    if (json_member(reply, "warning"))
        complain(EXIT_SUCCESS, "warning: %s", json_member_text(reply, "warning"));
    if (cJSON_IsFalse(json_member(reply, "verified")))
        complain(EXIT_SUCCESS, "%s acknowledged the write, which could not be read back", device);
}

static bool is_done_with_no_values(const cJSON *reply)
{
    return json_member(reply, "values") && !json_member(reply, "values")->child;
}

static void print_reply(const char *device, const cJSON *reply)
{
    Columns table = {0};
    add_values(&table, NULL, reply);
    if (is_done_with_no_values(reply))
        printf("%s: done\n", device);
    columns_print(&table);
    print_warnings(device, reply);
}

static void print_results(const cJSON *results)
{
    Columns table = {0};
    for (const cJSON *result = results->child; result; result = result->next) {
        const cJSON *failure = json_member(result, "error");
        add_values(&table, result->string, result);
        if (!failure && !is_done_with_no_values(result))
            continue;
        columns_add(&table, "%s", result->string);
        columns_add(&table, failure ? "FAILED: %s (%s)" : "done",
                    json_member_text(failure, "message"), json_member_text(failure, "code"));
        columns_end_row(&table);
    }
    columns_print(&table);
    for (const cJSON *result = results->child; result; result = result->next)
        print_warnings(result->string, result);
}

static void print_json(cJSON *reply)
{
    cJSON_DeleteItemFromObjectCaseSensitive(reply, "units");
    for (cJSON *each = cJSON_GetArrayItem(json_member(reply, "results"), 0); each;
         each = each->next)
        cJSON_DeleteItemFromObjectCaseSensitive(each, "units");
    char *json = xchecked(cJSON_PrintUnformatted(reply));
    puts(json);
    cJSON_free(json);
}

int call_show_reply(const Call *call, const Buffer *text)
{
    static const ErrorCode usage_errors[] = {ERROR_BAD_REQUEST, ERROR_UNKNOWN_DEVICE,
                                             ERROR_UNKNOWN_POINT, ERROR_BAD_VALUE};
    const char *name = call->to_selection ? call->arguments->words[0] : call->devices[0]->name;
    cJSON *reply = json_parse(buffer_text(text), text->length, &(Error){0});
    if (call->finished && call->finished < call->device_count && isatty(STDERR_FILENO))
        fputc('\n', stderr); // after the progress, of which a busy socket has dropped some
    if (!reply)
        return complain(EXIT_FAILURE, "the daemon's reply is cut short");
    const cJSON *failure = json_member(reply, "error"), *results = json_member(reply, "results");
    const char *code = json_member_text(failure, "code");
    if (call->arguments->options[OPTION_JSON])
        print_json(reply);
    else if (results)
        print_results(results);
    else
        print_reply(name, reply);
    int status = failure ? complain(EXIT_FAILURE, "%s: %s (%s)", name,
                                    json_member_text(failure, "message"), code)
                         : EXIT_SUCCESS;
    for (size_t i = 0; i < COUNT_OF(usage_errors); i++)
        status = strcmp(code, error_name(usage_errors[i])) == 0 ? EXIT_USAGE : status;
    cJSON_Delete(reply);
    return status;
}
