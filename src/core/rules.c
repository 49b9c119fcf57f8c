#include "core/rules.h"

#include "core/keeper.h"

typedef struct Follower {
    LiveDevice *live; // which has the output
    ConditionKind kind;
} Follower;

void rules_connect(Config *config, const Table *devices)
{
    for (size_t index = 0; index < config->rule_count; index++) {
        const Rule *rule = &config->rules[index];
        LiveDevice *target = table_get(devices, rule->output.device->name);
        Keeper *keeper = keeper_add(target, config, rule);
        for (size_t i = 0; i < rule->condition_count; i++) {
            LiveDevice *source = table_get(devices, rule->conditions[i].source.device->name);
            keeper->sources[i] = source;
            source->followers = xgrow(source->followers, source->follower_count, sizeof(Follower));
            source->followers[source->follower_count++] =
                (Follower){target, rule->conditions[i].kind};
        }
    }
}

void rules_disconnect(LiveDevice *live)
{
    keepers_retire_rules(live);
    free(live->followers);
    live->followers = NULL;
    live->follower_count = 0;
}

void rules_stir(const LiveDevice *live, ConditionKind kind)
{
    for (size_t i = 0; i < live->follower_count; i++)
        if (live->followers[i].kind == kind)
            live_bus_plan_chores(live->followers[i].live, 0);
}

typedef enum { NOT_MET, NOT_KNOWN, MET } Truth;

static Truth truth_of(const Condition *condition, const LiveDevice *source)
{
    const State *state = &source->state;
    bool offline = state->presence == PRESENCE_OFFLINE;
    if (condition->kind == WHILE_OFFLINE)
        return offline ? MET : state->presence == PRESENCE_ONLINE ? NOT_MET : NOT_KNOWN;
    // An open alarm stays open through silence and restarts, and so does the light.
    if (condition->kind == WHILE_ALARM)
        return state_count_alarms(state)              ? MET
               : offline || source->polled_since_lost ? NOT_MET
                                                      : NOT_KNOWN;
    const Value *value = &state->values[condition->source.point].value;
    if (!source->polled_since_lost || value->kind == VALUE_NULL)
        return NOT_KNOWN;
    return test_met(condition->test, value) ? MET : NOT_MET;
}

const Value *rule_wish(const Rule *rule, LiveDevice *const *sources)
{
    Truth any = NOT_MET;
    for (size_t i = 0; i < rule->condition_count && any != MET; i++) {
        Truth truth = truth_of(&rule->conditions[i], sources[i]);
        any = MAX(any, truth);
    }
    return any == MET ? &rule->to : any == NOT_MET ? &rule->otherwise : NULL;
}
