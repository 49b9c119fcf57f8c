#include "core/commands.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "config/selection.h"
#include "contract/reply.h"
#include "core/errand.h"

#define REMEMBERED_FOR MINUTE
enum { REMEMBERED_BYTES = 16 << 20, RECORD_OVERHEAD = 160, MAX_REPEATS_WAITING = 64 };
enum { MOST_DEVICES_AT_WORK = 2 * MAX_DEVICES };

typedef struct Record {
    struct Record *newer;
    char key[20];
    struct Running *running; // or else it has `reply`
    char *reply;
    ErrorCode outcome;
    Micros finished_at;
} Record;

typedef struct Running {
    Commands *commands;
    size_t selected; // devices; 0 for a command to one
    Record *record;  // NULL for a command with no id
    ReplyTo *waiting;
    size_t waiting_count;
} Running;

static void forget_older_than(Commands *commands, Micros moment)
{
    while (commands->oldest && commands->oldest->finished_at <= moment) {
        Record *record = commands->oldest;
        commands->oldest = record->newer;
        commands->remembered_bytes -= RECORD_OVERHEAD + strlen(record->reply);
        table_remove(&commands->by_key, record->key);
        free(record->reply);
        free(record);
    }
}

static void remember(Commands *commands, Record *record, const char *reply, ErrorCode outcome)
{
    record->finished_at = commands->world->now.monotonic;
    record->running = NULL;
    record->reply = xstrdup(reply);
    record->outcome = outcome;
    *(commands->oldest ? &commands->newest->newer : &commands->oldest) = record;
    commands->newest = record;
    commands->remembered_bytes += RECORD_OVERHEAD + strlen(reply);
}

static void answer(Commands *commands, ReplyTo reply_to, const char *reply, const Error *outcome)
{
    ++*(outcome->code ? &commands->failed : &commands->succeeded);
    reply_to.send(reply_to.context, reply, outcome);
}

static void refuse(Commands *commands, const char *id, const Error *error, ReplyTo reply_to)
{
    Buffer reply = {0};
    reply_write(id, NULL, error, false, &reply);
    answer(commands, reply_to, reply.data, error);
    buffer_free(&reply);
}

static void add_waiting(Running *running, ReplyTo reply_to)
{
    running->waiting = xgrow(running->waiting, running->waiting_count, sizeof reply_to);
    running->waiting[running->waiting_count++] = reply_to;
}

static void on_progress(void *context)
{
    const Running *running = context;
    for (size_t i = 0; i < running->waiting_count; i++)
        if (running->waiting[i].progress)
            running->waiting[i].progress(running->waiting[i].context);
}

static void on_finished(void *context, const char *reply, const Error *outcome, bool run)
{
    Running *running = context;
    Commands *commands = running->commands;
    if (running->record && run) {
        remember(commands, running->record, reply, outcome->code);
    } else if (running->record) {
        table_remove(&commands->by_key, running->record->key);
        free(running->record);
    }
    commands->devices_at_work -= running->selected;
    for (size_t i = 0; i < running->waiting_count; i++)
        answer(commands, running->waiting[i], reply, outcome);
    free(running->waiting);
    free(running);
}

// The result is an array to free, or NULL with the error.
static LiveDevice **select_devices(const Commands *commands, const char *selection, size_t *count,
                                   Error *error)
{
    const DeviceConfig **found = selection_find(commands->config, selection, count, error);
    if (found && commands->devices_at_work + *count > MOST_DEVICES_AT_WORK)
        error_set(error, ERROR_BUSY, "commands for too many devices are waiting");
    LiveDevice **devices = !found || error->code ? NULL : xcalloc(*count, sizeof(LiveDevice *));
    for (size_t i = 0; devices && i < *count; i++)
        devices[i] = table_get(commands->devices, found[i]->name);
    free((void *)found);
    return devices;
}

static void start(Commands *commands, const Order *order, const Command *command, const char *key,
                  ReplyTo reply_to, Moment now)
{
    Error error = {0};
    size_t count = 0;
    LiveDevice **selected =
        order->device ? NULL : select_devices(commands, command->selection, &count, &error);
    if (!order->device && !selected) {
        refuse(commands, command->id, &error, reply_to);
        return;
    }
    Running *running = xcalloc(1, sizeof *running);
    *running = (Running){commands, count};
    commands->devices_at_work += count;
    add_waiting(running, reply_to);
    if (command->id) {
        running->record = xcalloc(1, sizeof *running->record);
        running->record->running = running;
        snprintf(running->record->key, sizeof running->record->key, "%s", key);
        table_put(&commands->by_key, key, running->record);
    }
    errand_start(&(ErrandPlan){selected ? selected : &order->device, MAX(count, 1),
                               commands->config, order->arrived, order->expiry, order->with_units,
                               running, on_progress, on_finished},
                 command, now);
    free(selected);
}

static void dispatch(Commands *commands, const Order *order, const Command *command,
                     ReplyTo reply_to, Moment now)
{
    char key[sizeof((Record *)NULL)->key];
    snprintf(key, sizeof key, "%" PRIx64,
             hash_text(command_fingerprint(command),
                       order->device ? order->device->state.config->name : ""));
    forget_older_than(commands, now.monotonic - REMEMBERED_FOR);
    const Record *first = command->id ? table_get(&commands->by_key, key) : NULL;
    if (first && first->reply)
        answer(commands, reply_to, first->reply, &(Error){first->outcome, "as for its first copy"});
    else if (first && first->running->waiting_count < MAX_REPEATS_WAITING)
        add_waiting(first->running, reply_to);
    else if (first || (command->id && commands->remembered_bytes > REMEMBERED_BYTES))
        refuse(commands, command->id,
               &(Error){ERROR_BUSY, "too many commands within the last minute"}, reply_to);
    else
        start(commands, order, command, key, reply_to, now);
}

void commands_run(Commands *commands, const Order *order, ReplyTo reply_to, Moment now)
{
    Command command;
    Error error;
    if (!command_parse(&command, order->payload, order->size, &error))
        refuse(commands, command.id, &error, reply_to);
    else if (order->refusal)
        refuse(commands, command.id, order->refusal, reply_to);
    else if (order->device && command.selection)
        refuse(commands, command.id,
               &(Error){ERROR_BAD_REQUEST,
                        "\"devices\" is for the topic PREFIX/cmd, not a device's own"},
               reply_to);
    else if (!order->device && !command.selection)
        refuse(commands, command.id,
               &(Error){ERROR_BAD_REQUEST,
                        "a command on this topic needs \"devices\", such as \"row=A\""},
               reply_to);
    else
        dispatch(commands, order, &command, reply_to, now);
    command_release(&command);
}

void commands_release(Commands *commands)
{
    forget_older_than(commands, NEVER);
    table_free(&commands->by_key, NULL);
}
