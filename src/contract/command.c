#include "contract/command.h"

#include <string.h>

#include "base/json.h"
#include "base/text.h"
#include "config/writes.h"

#define BAD_REQUEST(error, ...) FAIL_AS(error, ERROR_BAD_REQUEST, __VA_ARGS__)
#define SHORTEST_APPLY_TIME (3 * SECOND)
#define LONGEST_APPLY_TIME (15 * SECOND)
enum { LONGEST_TIMEOUT_SECONDS = 3600, MAX_ID_BYTES = 256 };

static bool check_keys(const cJSON *root, Error *error)
{
    static const char *const keys[] = {"set",     "get",      "do",        "id",
                                       "timeout", "deadline", "permanent", "devices"};
    enum { VERBS = 3 };
    int verbs = 0;
    for (const cJSON *member = root->child; member; member = member->next) {
        Nearest nearest = {.typed = member->string};
        size_t known = 0;
        while (known < COUNT_OF(keys) && strcmp(keys[known], member->string) != 0)
            known++;
        verbs += known < VERBS;
        if (known < COUNT_OF(keys))
            continue;
        for (size_t i = 0; i < COUNT_OF(keys); i++)
            nearest_offer(&nearest, keys[i]);
        return BAD_REQUEST(error, "unknown key \"%.80s\"; did you mean \"%s\"?", member->string,
                           nearest.best);
    }
    return verbs == 1 ||
           BAD_REQUEST(error, "a command has exactly one of \"set\", \"get\" and \"do\"");
}

bool command_parse(Command *command, const char *payload, size_t size, Error *error)
{
    *command = (Command){0};
    if (size > MAX_COMMAND_BYTES)
        return BAD_REQUEST(error, "the command is larger than the limit of %d bytes",
                           MAX_COMMAND_BYTES);
    bool strict = json_parse_leniently(payload, size, &command->root, error);
    const cJSON *id = json_member(command->root, "id");
    Value value = json_to_value(id);
    if (value.kind != VALUE_NULL && value.kind != VALUE_BOOL &&
        strlen(id->valuestring) <= MAX_ID_BYTES) {
        Buffer text = {0};
        (value.kind == VALUE_TEXT ? json_text : json_raw)(&text, NULL, id->valuestring);
        command->id = text.data;
    }
    if (!strict)
        return false;
    if (!cJSON_IsObject(command->root))
        return BAD_REQUEST(error, "a command is a JSON object, such as {\"set\":{\"do1\":\"on\"}}");
    if (id && !cJSON_IsNull(id) && !command->id)
        return BAD_REQUEST(error, "\"id\" must be a number, or a text of at most %d bytes",
                           MAX_ID_BYTES);
    const cJSON *devices = json_member(command->root, "devices");
    if (devices && !cJSON_IsString(devices))
        return BAD_REQUEST(error,
                           "\"devices\" takes a selection, such as \"row=A\" or \"bench-*\"");
    command->selection = devices ? devices->valuestring : NULL;
    return check_keys(command->root, error);
}

static uint64_t fingerprint(const cJSON *node, uint64_t position)
{
    uint64_t hash = hash_bytes(HASH_START + position, &node->type, sizeof node->type), members = 0;
    hash = hash_text(hash_text(hash, node->string ? node->string : ""),
                     node->valuestring ? node->valuestring : "");
    position = 0;
    for (const cJSON *child = node->child; child; child = child->next)
        members += fingerprint(child, cJSON_IsArray(node) ? ++position : 0);
    return hash_bytes(hash, &members, sizeof members);
}

uint64_t command_fingerprint(const Command *command)
{
    return fingerprint(command->root, 0);
}

static const Point *find_point(Job *job, const char *name, size_t *index)
{
    if (!profile_find(job->device->config->profile, name, index, &job->error))
        return NULL;
    // Once a node has shown its ports, the others are known not to exist.
    const Point *point = &job->device->points[*index];
    for (size_t i = 0; point->flags & POINT_ABSENT && i < job->device->config->profile->point_count;
         i++) {
        if ((job->device->points[i].flags & (POINT_LEARNT | POINT_ABSENT)) == POINT_LEARNT) {
            error_set(&job->error, ERROR_UNKNOWN_POINT, "the device has no %s", name);
            return NULL;
        }
    }
    return point;
}

static bool has_item(const Job *job, size_t point)
{
    for (size_t i = 0; i < job->item_count; i++)
        if (job->items[i].point == point)
            return true;
    return false;
}

static bool plan_get(const cJSON *names, Job *job)
{
    if (!cJSON_IsArray(names))
        return BAD_REQUEST(&job->error,
                           "\"get\" takes a list of point names; an empty list means all");
    job->survey = !names->child;
    for (size_t i = 0; job->survey && i < job->device->config->profile->point_count; i++)
        if (point_is_readable(&job->device->points[i]))
            job_add(job, i, NULL);
    for (const cJSON *name = names->child; name; name = name->next) {
        size_t index;
        if (!cJSON_IsString(name))
            return BAD_REQUEST(&job->error, "\"get\" takes a list of point names");
        const Point *point = find_point(job, name->valuestring, &index);
        if (!point)
            return false;
        if (!point_is_readable(point))
            return FAIL_AS(&job->error, ERROR_FORBIDDEN, "%s can be written but not read",
                           point->name);
        if (!has_item(job, index))
            job_add(job, index, NULL);
    }
    return job->item_count > 0 ||
           BAD_REQUEST(&job->error, "the device has no point that can be read");
}

static bool plan_write(Job *job, const char *name, const Value *value, bool action)
{
    size_t index;
    const Point *point = find_point(job, name, &index);
    if (!point)
        return false;
    if (action && point->type != TYPE_ACTION)
        return BAD_REQUEST(&job->error, "%s is not an action; use \"set\"", name);
    if (!action && point->type == TYPE_ACTION)
        return BAD_REQUEST(&job->error, "%s is an action; use \"do\"", name);
    if (!writes_check(job->device->config, point, value, &job->error))
        return false;
    job_add(job, index, value);
    return true;
}

// The rest of a frame that cannot be read cannot be kept, so it has to be given.
static bool check_unreadable_frames(Job *job)
{
    const Point *points = job->device->points;
    for (const JobItem *item = job->items; item < job->items + job->item_count; item++) {
        const Point *given = &points[item->point];
        for (size_t i = 0; !point_is_readable(given) && !(given->flags & POINT_USER) &&
                           i < job->device->config->profile->point_count;
             i++) {
            bool always_zero = points[i].flags & POINT_RANGED && points[i].max == 0;
            if (block_equal(&points[i].write.block, &given->write.block) && !always_zero &&
                !has_item(job, i))
                return BAD_REQUEST(
                    &job->error,
                    "this device's %s cannot be read and kept, so set it together with %s",
                    points[i].name, given->name);
        }
    }
    return true;
}

static bool plan_set(const cJSON *values, Job *job)
{
    if (!cJSON_IsObject(values) || !values->child)
        return BAD_REQUEST(&job->error, "\"set\" takes an object of point names and values");
    for (const cJSON *member = values->child; member; member = member->next) {
        Value value = json_to_value(member);
        if (!plan_write(job, member->string, &value, false))
            return false;
    }
    return check_unreadable_frames(job);
}

static bool plan_deadline(const cJSON *deadline, Moment now, Job *job)
{
    Micros wall = 0;
    if (!deadline)
        return true;
    if (!cJSON_IsString(deadline) || !clock_parse(deadline->valuestring, &wall))
        return BAD_REQUEST(&job->error, "\"deadline\" must be a time with its zone, such as "
                                        "\"2026-03-02T08:00:05Z\"");
    job->deadline = MIN(job->deadline, now.monotonic + wall - now.wall);
    return true;
}

static bool plan_options(const cJSON *root, Micros arrived, Micros extra, Job *job)
{
    const cJSON *permanent = json_member(root, "permanent");
    double seconds = json_member(root, "timeout") ? json_member_real(root, "timeout")
                                                  : clock_seconds(DEFAULT_TIMEOUT);
    if (!(seconds > 0 && seconds <= LONGEST_TIMEOUT_SECONDS))
        return BAD_REQUEST(&job->error,
                           "\"timeout\" must be a number of seconds above 0, and at most %d",
                           LONGEST_TIMEOUT_SECONDS);
    if (permanent && !cJSON_IsBool(permanent))
        return BAD_REQUEST(&job->error, "\"permanent\" must be true or false");
    job->deadline = arrived + (Micros)(seconds * (double)SECOND);
    job->apply_time =
        MIN(MAX((job->deadline - arrived) / 2, SHORTEST_APPLY_TIME), LONGEST_APPLY_TIME);
    job->deadline += json_member(root, "timeout") ? 0 : extra;
    job->permanent = cJSON_IsTrue(permanent);
    return true;
}

bool command_plan(const Command *command, Micros arrived, Micros extra, Moment now, Job *job)
{
    const cJSON *get = json_member(command->root, "get"),
                *action = json_member(command->root, "do");
    Value done = value_bool(true);
    job->writes = !get;
    if (!plan_options(command->root, arrived, extra, job) ||
        !plan_deadline(json_member(command->root, "deadline"), now, job))
        return false;
    if (get)
        return plan_get(get, job);
    if (!action)
        return plan_set(json_member(command->root, "set"), job);
    return cJSON_IsString(action) ? plan_write(job, action->valuestring, &done, true)
                                  : BAD_REQUEST(&job->error, "\"do\" takes the name of an action");
}

void command_release(Command *command)
{
    cJSON_Delete(command->root);
    free(command->id);
}
