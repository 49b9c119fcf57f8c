#include "state/memo.h"

#include <string.h>

#include "base/json.h"
#include "state/memo_alarm.h"
#include "state/memo_counter.h"

static void write_memory(const State *state, const Point *point, const Memory *memory, Buffer *out)
{
    json_begin(out, point->key);
    if (memory->counter.started)
        memo_write_counter(state, point, memory, out);
    if (memory->card)
        json_count(out, "card", memory->card);
    if (memory->recorded)
        json_bool(out, "recorded", true);
    memo_write_alarm(point, &memory->alarm, out);
    json_end(out);
}

static void write_members(const State *state, Buffer *out)
{
    json_count(out, "state_seq", state->state_seq);
    json_count(out, "event_seq", state->event_seq);
    if (state->shift_seq)
        json_count(out, "shift_seq", state->shift_seq);
    if (state->shifts_through)
        json_count(out, "shifts_through", (uint64_t)state->shifts_through);
    if (state->offline_announced)
        json_bool(out, "offline", true);
    json_begin(out, "points");
    buffer_add(out, buffer_text(&state->unused_memories));
    for (size_t i = 0; i < state->config->profile->point_count; i++) {
        const Memory *memory = state->values[i].memory;
        if (memory && (memory->counter.started || memory->card || memory->recorded ||
                       memo_has_alarm(&state->points[i], &memory->alarm)))
            write_memory(state, &state->points[i], memory, out);
    }
    json_end(out);
}

void memo_write(const State *state, Buffer *out)
{
    json_begin(out, NULL);
    write_members(state, out);
    json_end(out);
}

#define RETIRED_MARK "{\"retired\":true"

void memo_write_retired(const State *state, Buffer *out)
{
    buffer_add(out, RETIRED_MARK);
    write_members(state, out);
    json_end(out);
}

bool memo_is_retired(const char *memo)
{
    return strncmp(memo, RETIRED_MARK, strlen(RETIRED_MARK)) == 0;
}

// A total is not forgotten because its point is switched off for a while.
static void keep_unused(State *state, cJSON *saved)
{
    cJSON_DeleteItemFromObjectCaseSensitive(saved, "alarm");
    cJSON_DeleteItemFromObjectCaseSensitive(saved, "judges");
    if (!json_member(saved, "last"))
        return;
    char *text = xchecked(cJSON_PrintUnformatted(saved));
    json_raw(&state->unused_memories, saved->string, text);
    cJSON_free(text);
}

static void restore_point(State *state, cJSON *saved, Moment now)
{
    const Point *point = NULL;
    Memory *memory = NULL;
    for (size_t i = 0; i < state->config->profile->point_count && !memory; i++) {
        point = &state->points[i];
        memory = strcmp(point->key, saved->string) == 0 ? state->values[i].memory : NULL;
    }
    memo_restore_alarm(state, point, memory ? &memory->alarm : NULL, saved, now);
    if (!memory) {
        keep_unused(state, saved);
        return;
    }
    memory->card = json_member_count(saved, "card");
    memory->recorded = cJSON_IsTrue(json_member(saved, "recorded"));
    memo_restore_counter(state, point, saved, memory);
}

void memo_restore(State *state, const char *memo, Moment now)
{
    Error error;
    cJSON *root = json_parse(memo, strlen(memo), &error);
    const cJSON *points = json_member(root, "points");
    state->state_seq = json_member_count(root, "state_seq");
    state->event_seq = json_member_count(root, "event_seq");
    state->shift_seq = json_member_count(root, "shift_seq");
    state->shifts_through = (Micros)MIN(json_member_count(root, "shifts_through"), NEVER);
    state->offline_announced = cJSON_IsTrue(json_member(root, "offline"));
    for (cJSON *saved = cJSON_IsObject(points) ? points->child : NULL; saved; saved = saved->next)
        restore_point(state, saved, now);
    cJSON_Delete(root);
}
