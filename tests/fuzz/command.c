// A command, and after a NUL what the line answers. The reply must be JSON whatever happens.
#include <string.h>

#include "contract/command.h"
#include "contract/reply.h"
#include "floor.h"
#include "fuzz.h"

static void check_reply(const char *id, const Job *job, const Error *error)
{
    Buffer reply = {0};
    Error unused;
    reply_write(id, job, error, true, &reply);
    cJSON *parsed = json_parse(reply.data, reply.length, &unused);
    assert(parsed);
    cJSON_Delete(parsed);
    buffer_free(&reply);
}

static void on_finished(Job *job)
{
    check_reply(NULL, job, &job->error);
    job_release(job);
}

static void run_on(size_t device, const Command *command, const uint8_t *answers, size_t size)
{
    Scheduler scheduler;
    Micros now = SECOND;
    floor_open(&scheduler);
    Job job = {.device = &scheduler.devices[device], .finished = on_finished};
    if (!command_plan(command, now, 0, (Moment){now, now}, &job) ||
        !scheduler_submit(&scheduler, &job))
        on_finished(&job);
    for (size_t at = 0; scheduler.jobs && at < size + 64; at += 32) {
        scheduler_run(&scheduler, now += 100 * MILLISECOND);
        if (at < size)
            exchange_receive(&scheduler.exchange, answers + at, MIN(size - at, 32), now);
    }
    scheduler_stop(&scheduler, "done", now);
    scheduler_release(&scheduler);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Command command;
    Error error;
    size_t length = strnlen((const char *)data, size);
    if (command_parse(&command, (const char *)data, length, &error)) {
        command_fingerprint(&command);
        for (size_t device = 0; device < FLOOR_DEVICES; device++)
            run_on(device, &command, data + length, size - length);
    } else {
        check_reply(command.id, NULL, &error);
    }
    command_release(&command);
    return 0;
}
