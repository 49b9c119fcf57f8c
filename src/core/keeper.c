#include "core/keeper.h"

#include "core/rules.h"

// How often to read what is not polled.
#define SETTINGS_PERIOD MINUTE
#define OUTPUT_PERIOD (10 * SECOND)
#define JOB_TIME (30 * SECOND)
#define RULE_JOB_TIME (5 * SECOND)
#define APPLY_TIME (3 * SECOND)

Keeper *keeper_add(LiveDevice *live, Config *config, const Rule *rule)
{
    const DeviceConfig *device = live->state.config;
    size_t count = rule ? 1 : device->setting_count;
    Keeper *keeper = xcalloc(1, sizeof *keeper + count * sizeof(Hold)), **link = &live->keepers;
    *keeper =
        (Keeper){.live = live, .config = config_hold(config), .rule = rule, .hold_count = count};
    if (rule) {
        keeper->holds[0].point = rule->output.point;
        keeper->sources = xcalloc(rule->condition_count, sizeof(LiveDevice *));
    }
    for (size_t i = 0; !rule && i < count; i++)
        keeper->holds[i] = (Hold){device->settings[i].point, true, &device->settings[i].value};
    while (*link)
        link = &(*link)->next;
    *link = keeper;
    live_bus_plan_chores(live, 0);
    return keeper;
}

static void keeper_free(Keeper *keeper)
{
    for (size_t i = 0; i < keeper->hold_count; i++)
        hold_release(&keeper->holds[i]);
    config_release(keeper->config);
    free(keeper->sources);
    free(keeper);
}

static Moment now_of(const Keeper *keeper)
{
    return keeper->live->publisher->world->now;
}

static const Point *point_of(const Keeper *keeper, const Hold *hold)
{
    return &keeper->live->state.points[hold->point];
}

static void see(Keeper *keeper, Hold *hold, const Value *found)
{
    const Point *point = point_of(keeper, hold);
    if (hold_see(hold, point, found, now_of(keeper).monotonic))
        state_emit(&keeper->live->state, (Event){.type = keeper->rule ? "rule" : "setting_restored",
                                                 .at = now_of(keeper).wall,
                                                 .rule = keeper->rule ? keeper->rule->name : NULL,
                                                 .point = point->name,
                                                 .value = found,
                                                 .previous = keeper->rule ? NULL : &hold->replaced,
                                                 .duration = -1});
}

// A value that is none of the point's labels is known, and is wrong.
static bool is_readable_result(const Value *value)
{
    return value->kind != VALUE_NULL || point_is_unknown_code(value);
}

static Hold *hold_of(Keeper *keeper, const JobItem *item)
{
    Hold *hold = keeper->holds;
    while (hold->point != item->point)
        hold++;
    return hold;
}

static void take_read(Keeper *keeper, const JobItem *item)
{
    Hold *hold = hold_of(keeper, item);
    if (item->done && is_readable_result(&item->result))
        see(keeper, hold, &item->result);
    else
        hold_fail_read(hold, item->done && item->result.text ? item->result.text
                                                             : keeper->job.error.message);
}

// Items after the one that failed were not tried, and go again without it.
static void take_write(Keeper *keeper, const JobItem *item)
{
    const Job *job = &keeper->job;
    Hold *hold = hold_of(keeper, item);
    const Value *sent = keeper->rule ? keeper->sending : hold->wanted;
    // Without a read-back, only a later reading can tell.
    bool read_back = item->done && !job->unverified;
    bool failed =
        read_back ? !point_shows(point_of(keeper, hold), sent, &item->result) : !item->done;
    if (!item->done && item != job->items + job->cursor)
        return;
    hold_end_write(hold, job->wrote ? sent : NULL,
                   !failed           ? NULL
                   : job->error.code ? job->error.message
                                     : "the device does not keep it",
                   now_of(keeper).monotonic);
    if (read_back)
        see(keeper, hold, &item->result);
    else if (job->wrote && job->error.code != ERROR_DEVICE)
        hold_lose_sight(hold);
    // One setting may change others, or make them readable.
    if (failed || !read_back || hold->is_setting)
        keeper->read_at = MIN(keeper->read_at, hold->write_at);
}

static void on_finished(Job *job)
{
    Keeper *keeper = (Keeper *)job;
    LiveBus *bus = keeper->live->bus;
    for (size_t i = 0; i < job->item_count; i++)
        (job->writes ? take_write : take_read)(keeper, &job->items[i]);
    // One that was called off has cost the device nothing.
    if (job->writes && !job->wrote && keeper->rule && keeper->sending != keeper->holds[0].wanted)
        hold_start_afresh(keeper->holds);
    if (job->wrote)
        keeper->live->kept_at = now_of(keeper).monotonic;
    keeper->working = false;
    keeper->just_read = !job->writes;
    job_release(job);
    live_bus_plan_chores(keeper->live, 0);
    bus->settings_jobs -= !keeper->rule;
    for (size_t i = 0; !keeper->rule && i < bus->scheduler.config->device_count; i++)
        if (bus->devices[i].awaits_its_turn)
            live_bus_plan_chores(&bus->devices[i], 0);
}

static bool is_polled(const Keeper *keeper, const Hold *hold)
{
    return keeper->live->device->poll.due != NEVER && point_is_in_state(point_of(keeper, hold));
}

// Until a poll has begun after our last write, what that write read back is the newer.
static void look_at_state(Keeper *keeper, Hold *hold)
{
    const Value *value = &keeper->live->state.values[hold->point].value;
    if (keeper->live->values_from < keeper->live->kept_at)
        value = &hold->found;
    if (is_readable_result(value))
        see(keeper, hold, value);
    else if (value->text)
        hold_fail_read(hold, value->text);
}

static void submit(Keeper *keeper, bool writes, Micros now)
{
    Job *job = &keeper->job;
    *job = (Job){.device = keeper->live->device,
                 .writes = writes,
                 .goes_first = keeper->rule != NULL,
                 .reads_on = true,
                 .deadline = now + (keeper->rule ? RULE_JOB_TIME : JOB_TIME),
                 .apply_time = APPLY_TIME,
                 .finished = on_finished};
    for (Hold *hold = keeper->holds; hold < keeper->holds + keeper->hold_count; hold++) {
        if (writes && hold_write_at(hold) <= now) {
            job_add(job, hold->point, keeper->sending = hold->wanted);
            hold_begin_write(hold);
        } else if (!writes && !is_polled(keeper, hold)) {
            job_add(job, hold->point, NULL);
        }
    }
    if (!writes)
        keeper->read_at = now + (keeper->rule ? OUTPUT_PERIOD : SETTINGS_PERIOD);
    keeper->working = true;
    keeper->live->bus->settings_jobs += !keeper->rule;
    if (!scheduler_submit(&keeper->live->bus->scheduler, job))
        on_finished(job); // as a failure, which is tried again in its time
}

static void follow_rule(Keeper *keeper)
{
    Hold *hold = keeper->holds;
    const Value *before = hold->wanted;
    hold_want(hold, rule_wish(keeper->rule, keeper->sources));
    if (hold->wanted == before)
        return;
    keeper->read_at = 0;
    if (keeper->working && keeper->job.writes && !keeper->job.wrote)
        keeper->job.deadline = 0;
}

// Returns when to look again.
static Micros work(Keeper *keeper, Micros now)
{
    LiveDevice *live = keeper->live;
    bool just_read = keeper->just_read, reads = false, must_read_first = false;
    Micros write_at = NEVER;
    for (Hold *hold = keeper->holds; hold < keeper->holds + keeper->hold_count; hold++) {
        if (is_polled(keeper, hold))
            look_at_state(keeper, hold);
        reads |= !is_polled(keeper, hold);
        // Also for another's sake, so that all that differs goes in one write.
        must_read_first |= !is_polled(keeper, hold) && !just_read &&
                           MIN(hold_write_at(hold), keeper->read_at) <= now;
        write_at = MIN(write_at, hold_write_at(hold));
    }
    Micros due = MIN(write_at, reads ? keeper->read_at : NEVER);
    keeper->just_read = false;
    // One device's settings at a time, so that they leave the line and the queue to commands.
    if (!keeper->rule)
        live->awaits_its_turn = due <= now && live->bus->settings_jobs && !just_read;
    if (due > now || (!keeper->rule && live->awaits_its_turn))
        return due > now ? due : NEVER;
    submit(keeper, write_at <= now && !must_read_first, now);
    return NEVER;
}

const char *keeper_problem(const Keeper *keeper, const Hold *hold)
{
    bool known =
        hold->wanted && !keeper->retired && keeper->live->state.presence == PRESENCE_ONLINE;
    return known ? hold_problem(hold) : NULL;
}

bool keepers_know_a_rule(const LiveDevice *live)
{
    for (const Keeper *keeper = live->keepers; keeper; keeper = keeper->next)
        if (keeper->rule)
            return true;
    return false;
}

unsigned keepers_count_problems(const LiveDevice *live)
{
    unsigned count = 0;
    for (const Keeper *keeper = live->keepers; keeper; keeper = keeper->next)
        for (size_t i = 0; i < keeper->hold_count; i++)
            count += keeper_problem(keeper, &keeper->holds[i]) != NULL;
    return count;
}

static void log_problems(Keeper *keeper)
{
    const char *device = keeper->live->state.config->name;
    for (Hold *hold = keeper->holds; hold < keeper->holds + keeper->hold_count; hold++) {
        char wanted[NUMBER_TEXT_SIZE];
        const char *problem = keeper_problem(keeper, hold), *point = point_of(keeper, hold)->name;
        if (problem && !hold->fault.message_hash)
            log_fault(&hold->fault, "device %s: %s is not at %s, as %s%s wants it: %s", device,
                      point, value_format(hold->wanted, wanted),
                      keeper->rule ? "the rule " : "the file",
                      keeper->rule ? keeper->rule->name : "", problem);
        else if (!problem && hold->writes <= 1)
            log_cleared(&hold->fault, "device %s: %s holds its value again", device, point);
    }
}

void keepers_do_chores(LiveDevice *live)
{
    // A device that is never polled is heard only if it is asked.
    bool reachable = live->polled_since_lost || live->device->poll.due == NEVER;
    bool handing_over = false;
    for (Keeper **link = &live->keepers, *keeper; (keeper = *link);) {
        if (keeper->retired && !keeper->working) {
            *link = keeper->next;
            keeper_free(keeper);
            continue;
        }
        link = &keeper->next;
        handing_over |= keeper->retired;
        if (keeper->rule && !keeper->retired)
            follow_rule(keeper);
        if (keeper->working || !reachable || !keeper->holds[0].wanted ||
            (keeper->rule && handing_over))
            continue;
        live_bus_plan_chores(live, work(keeper, now_of(keeper).monotonic));
        log_problems(keeper);
    }
}

void keepers_start_afresh(LiveDevice *live)
{
    for (Keeper *keeper = live->keepers; keeper; keeper = keeper->next) {
        keeper->read_at = 0;
        for (size_t i = 0; i < keeper->hold_count; i++)
            hold_start_afresh(&keeper->holds[i]);
    }
}

void keepers_retire_rules(LiveDevice *live)
{
    for (Keeper *keeper = live->keepers; keeper; keeper = keeper->next) {
        keeper->retired = keeper->rule != NULL;
        if (keeper->retired && keeper->working && !keeper->job.wrote)
            keeper->job.deadline = 0;
        live_bus_plan_chores(live, 0);
    }
}

void keepers_free(LiveDevice *live)
{
    for (Keeper *next; live->keepers; live->keepers = next) {
        next = live->keepers->next;
        keeper_free(live->keepers);
    }
}
