#include "core/errand.h"

#include "config/writes.h"
#include "contract/reply.h"

// A selection gets this much more time for each device on the bus.
#define TIME_FOR_A_DEVICE SECOND
enum { JOBS_AT_A_TIME = 8 };

typedef struct Task {
    Job job; // first, so that its callback can find the rest
    struct Lane *lane;
    LiveDevice *live;
    struct Task *next; // in its lane
    Buffer result;
} Task;

// The tasks of one bus.
typedef struct Lane {
    struct Errand *errand;
    LiveBus *bus;
    Task *waiting;
    size_t running;
} Lane;

typedef struct Errand {
    ErrandPlan plan; // its `devices` and `config` are only for the start
    char *id;
    bool for_selection, run;
    Task *tasks;
    Lane *lanes;
    size_t lane_count, unfinished;
} Errand;

// Its device may be gone by the time that the others are done.
static void write_result(Errand *errand, Task *task)
{
    Job *job = &task->job;
    live_device_complete_totals(task->live, job);
    if (errand->for_selection)
        reply_add_result(job, errand->plan.with_units, &task->result);
    else
        reply_write(errand->id, job, &job->error, errand->plan.with_units, &task->result);
    if (errand->for_selection && job->error.code) {
        Error own = job->error;
        error_set(&job->error, own.code, "%.130s: %.340s", job->device->config->name, own.message);
    }
    job_release(job);
}

// `first` is the failure to name, or NULL for the first of them.
static Error sum_up(const Errand *errand, const Task *first)
{
    Error outcome = {0};
    size_t failed = 0;
    for (const Task *task = errand->tasks; task < errand->tasks + errand->plan.device_count;
         task++) {
        failed += task->job.error.code != ERROR_NONE;
        first = !first && task->job.error.code ? task : first;
    }
    if (first && !errand->run)
        error_set(&outcome, first->job.error.code, "nothing was sent; %.480s",
                  first->job.error.message);
    else if (first)
        error_set(&outcome, first->job.error.code, "%zu of %zu devices failed; %.450s", failed,
                  errand->plan.device_count, first->job.error.message);
    return outcome;
}

static void finish(Errand *errand, const Task *culprit)
{
    const ErrandPlan *plan = &errand->plan;
    const Task *only = errand->tasks;
    if (errand->for_selection) {
        Buffer reply = {0};
        Error outcome = sum_up(errand, culprit);
        reply_begin_results(errand->id, &outcome, &reply);
        for (size_t i = 0; i < plan->device_count; i++)
            buffer_printf(&reply, "%s%s", i ? "," : "", errand->tasks[i].result.data);
        reply_end_results(&reply);
        plan->finished(plan->context, reply.data, &outcome, errand->run);
        buffer_free(&reply);
    } else {
        plan->finished(plan->context, only->result.data, &only->job.error,
                       errand->run && only->job.error.code != ERROR_BUSY);
    }
    for (size_t i = 0; i < plan->device_count; i++)
        buffer_free(&errand->tasks[i].result);
    free(errand->tasks);
    free(errand->lanes);
    free(errand->id);
    free(errand);
}

static void end_task(Errand *errand, Task *task)
{
    write_result(errand, task);
    errand->unfinished--;
    if (errand->for_selection)
        errand->plan.progress(errand->plan.context);
}

// A bus that stops ends each job in turn, and so empties the lane as well.
static void feed(Lane *lane)
{
    while (lane->waiting && lane->running < JOBS_AT_A_TIME) {
        Task *task = lane->waiting;
        lane->waiting = task->next;
        if (scheduler_submit(&lane->bus->scheduler, &task->job))
            lane->running++;
        else
            end_task(lane->errand, task);
    }
}

static void on_finished(Job *job)
{
    Lane *lane = ((Task *)job)->lane;
    end_task(lane->errand, (Task *)job);
    lane->running--;
    feed(lane);
    if (!lane->errand->unfinished)
        finish(lane->errand, NULL);
}

static bool plan_task(const ErrandPlan *plan, const Command *command, Micros extra, Moment now,
                      Job *job)
{
    // One that was already too late on its way gets no more time.
    if (!command_plan(command, plan->arrived,
                      now.monotonic - plan->arrived < DEFAULT_TIMEOUT ? extra : 0, now, job))
        return false;
    job->deadline = MIN(job->deadline, plan->arrived + plan->expiry);
    for (size_t i = 0; job->writes && i < job->item_count; i++)
        if (!writes_check_not_held(plan->config, job->device->config,
                                   &job->device->points[job->items[i].point], &job->error))
            return false;
    return true;
}

// Takes the devices from `first` on that share its bus. Returns the end of them.
static size_t plan_lane(Errand *errand, size_t first, const Command *command, Moment now)
{
    const ErrandPlan *plan = &errand->plan;
    Lane *lane = &errand->lanes[errand->lane_count++];
    size_t end = first;
    *lane = (Lane){errand, plan->devices[first]->bus};
    while (end < plan->device_count && plan->devices[end]->bus == lane->bus)
        end++;
    for (size_t i = first; i < end; i++) {
        Task *task = &errand->tasks[i];
        *task = (Task){{plan->devices[i]->device, .finished = on_finished}, lane, plan->devices[i]};
        plan_task(plan, command, (Micros)(end - first - 1) * TIME_FOR_A_DEVICE, now, &task->job);
    }
    // Those that are offline go last, so that they hold up no other.
    Task **link = &lane->waiting;
    for (int offline = 0; offline < 2; offline++) {
        for (Task *task = errand->tasks + first; task < errand->tasks + end; task++) {
            if ((task->live->state.presence == PRESENCE_OFFLINE) == offline) {
                *link = task;
                link = &task->next;
            }
        }
    }
    return end;
}

static void refuse(Errand *errand, const Task *culprit)
{
    for (Task *task = errand->tasks; task < errand->tasks + errand->plan.device_count; task++) {
        if (!task->job.error.code)
            error_set(&task->job.error, ERROR_EXPIRED, "not sent: the command is wrong for %s",
                      culprit->live->state.config->name);
        write_result(errand, task);
    }
    finish(errand, culprit);
}

void errand_start(const ErrandPlan *plan, const Command *command, Moment now)
{
    Errand *errand = xcalloc(1, sizeof *errand);
    *errand = (Errand){*plan, command->id ? xstrdup(command->id) : NULL, command->selection != NULL,
                       .tasks = xcalloc(plan->device_count, sizeof(Task)),
                       .lanes = xcalloc(plan->device_count, sizeof(Lane))};
    for (size_t next = 0; next < plan->device_count;)
        next = plan_lane(errand, next, command, now);
    for (const Task *task = errand->tasks; task < errand->tasks + plan->device_count; task++) {
        if (task->job.error.code) {
            refuse(errand, task);
            return;
        }
    }
    errand->run = true;
    errand->unfinished = plan->device_count + 1; // so that it outlasts this loop
    for (Lane *lane = errand->lanes; lane < errand->lanes + errand->lane_count; lane++) {
        feed(lane);
        live_bus_run(lane->bus, now);
    }
    if (!--errand->unfinished)
        finish(errand, NULL);
}
