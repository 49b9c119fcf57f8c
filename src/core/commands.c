#include "core/commands.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "config/writes.h"
#include "contract/command.h"

#define REMEMBERED_FOR MINUTE
enum { REMEMBERED_BYTES = 16 << 20, RECORD_OVERHEAD = 160, MAX_REPEATS_WAITING = 64 };

typedef struct Record {
    struct Record *newer;
    char key[20];
    struct Running *running; // or else it has `reply`
    char *reply;
    ErrorCode outcome;
    Micros finished_at;
} Record;

typedef struct Running {
    Job job; // first, so that its callback can find the rest
    Commands *commands;
    LiveDevice *device;
    char *id;
    bool with_units;
    Record *record; // NULL for a command with no id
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
    record->finished_at = record->running->device->publisher->world->now.monotonic;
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
    command_reply(id, NULL, error, false, &reply);
    answer(commands, reply_to, reply.data, error);
    buffer_free(&reply);
}

static void add_waiting(Running *running, ReplyTo reply_to)
{
    running->waiting = xgrow(running->waiting, running->waiting_count, sizeof reply_to);
    running->waiting[running->waiting_count++] = reply_to;
}

static void on_finished(Job *job)
{
    Running *running = (Running *)job;
    Buffer reply = {0};
    live_device_complete_totals(running->device, job);
    command_reply(running->id, job, &job->error, running->with_units, &reply);
    if (running->record && job->error.code == ERROR_BUSY) { // it never ran, and may be tried again
        table_remove(&running->commands->by_key, running->record->key);
        free(running->record);
    } else if (running->record) {
        remember(running->commands, running->record, reply.data, job->error.code);
    }
    for (size_t i = 0; i < running->waiting_count; i++)
        answer(running->commands, running->waiting[i], reply.data, &job->error);
    buffer_free(&reply);
    job_release(job);
    free(running->waiting);
    free(running->id);
    free(running);
}

static void start(Commands *commands, const Order *order, const Command *command, const char *key,
                  ReplyTo reply_to, Moment now)
{
    Running *running = xcalloc(1, sizeof *running);
    Job *job = &running->job;
    *running = (Running){.job = {.device = order->device->device, .finished = on_finished},
                         .commands = commands,
                         .device = order->device,
                         .with_units = order->with_units};
    running->id = command->id ? xstrdup(command->id) : NULL;
    add_waiting(running, reply_to);
    bool planned = command_plan(command, order->arrived, now, job);
    for (size_t i = 0; planned && job->writes && i < job->item_count; i++)
        planned = writes_check_not_held(commands->config, job->device->config,
                                        &job->device->points[job->items[i].point], &job->error);
    if (!planned) {
        on_finished(job);
        return;
    }
    job->deadline = MIN(job->deadline, order->arrived + order->expiry);
    if (command->id) {
        running->record = xcalloc(1, sizeof *running->record);
        running->record->running = running;
        snprintf(running->record->key, sizeof running->record->key, "%s", key);
        table_put(&commands->by_key, key, running->record);
    }
    if (!live_bus_submit(order->device->bus, job, now))
        on_finished(job);
}

static void dispatch(Commands *commands, const Order *order, const Command *command,
                     ReplyTo reply_to, Moment now)
{
    char key[sizeof((Record *)NULL)->key];
    snprintf(key, sizeof key, "%" PRIx64,
             hash_text(command_fingerprint(command), order->device->state.config->name));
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
    bool parsed = command_parse(&command, order->payload, order->size, &error);
    if (parsed && order->device)
        dispatch(commands, order, &command, reply_to, now);
    else
        refuse(commands, command.id, parsed ? order->unknown : &error, reply_to);
    command_release(&command);
}

void commands_release(Commands *commands)
{
    forget_older_than(commands, NEVER);
    table_free(&commands->by_key, NULL);
}
