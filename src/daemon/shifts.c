// Each shift's summaries, from the history to the outbox.
//
// Always: a device's `shifts_through` is stored with its last summary. So none is lost or doubled,
// whenever we stop.
#include "daemon/daemon.h"
#include "history/report.h"

// After a longer stop, the shifts in which we were down throughout are left out.
#define LONGEST_CATCHING_UP (31 * DAY)
#define RETRY_PAUSE (10 * SECOND)

typedef struct Summing {
    Inquiry inquiry; // first, so that its callback can find the rest
    Daemon *daemon;
    ShiftSpan shift;
    Table devices; // by name, those that were ready
} Summing;

// The shift that goes on from `through`. It has no part in an earlier one, whatever a reload did.
static ShiftSpan shift_after(Daemon *daemon, Micros through)
{
    if (daemon->owed.from != through) {
        daemon->owed = calendar_shift(&daemon->config->history, through);
        daemon->owed.from = through;
    }
    return daemon->owed;
}

static void move_on(LiveDevice *live, Micros through)
{
    if (live->state.shifts_through == through)
        return;
    live->state.shifts_through = through;
    publisher_save(live->publisher, &live->state);
}

static void publish(Summing *summing, Moment now)
{
    const Tally *tally = &summing->inquiry.tally;
    const ShiftSpan *shift = &summing->shift;
    Plant *plant = &summing->daemon->plant;
    Micros oldest =
        calendar_shift(&summing->daemon->config->history, now.wall - LONGEST_CATCHING_UP).from;
    Buffer members = {0};
    plant->world.now = now;
    for (size_t i = 0; i < tally->device_count; i++) {
        const char *name = tally->devices[i]->name;
        LiveDevice *live = table_get(&plant->device_by_name, name);
        if (!live || live->state.shifts_through != shift->from ||
            !table_get(&summing->devices, name))
            continue;
        buffer_clear(&members);
        report_write_device(tally, tally->devices[i], 0, &members);
        live_device_queue_shift(live, shift->name, shift->from, shift->to, members.data);
        move_on(live, MAX(shift->to, oldest));
    }
    buffer_free(&members);
}

static void on_summed(Inquiry *inquiry)
{
    Summing *summing = (Summing *)inquiry;
    Daemon *daemon = summing->daemon;
    const Error *error = &inquiry->error;
    daemon->summing = NULL;
    daemon->sum_at = error->code ? clock_now() + RETRY_PAUSE : 0;
    if (!daemon->stopping && error->code) {
        log_fault(&daemon->summing_fault, "the shift's summaries have to wait: %s", error->message);
    } else if (!daemon->stopping) {
        log_cleared(&daemon->summing_fault, "the shift's summaries are on their way");
        publish(summing, clock_moment());
    }
    inquiry_release(inquiry);
    table_free(&summing->devices, NULL);
    free(summing);
    if (!daemon->stopping)
        shifts_attend(daemon);
}

static void sum_up(Daemon *daemon, ShiftSpan shift, Micros now)
{
    char from[TIMESTAMP_SIZE], to[TIMESTAMP_SIZE];
    Summing *summing = daemon->summing = xcalloc(1, sizeof *summing);
    *summing = (Summing){.daemon = daemon, .shift = shift};
    clock_format(shift.from, from);
    clock_format(shift.to, to);
    inquiry_init(&summing->inquiry, QUERY_REPORT,
                 (const char *[WORD_COUNT]){[WORD_FROM] = from, [WORD_TO] = to});
    summing->inquiry.wants_tally = true;
    summing->inquiry.answered = on_summed;
    for (size_t i = 0; i < daemon->plant.device_count; i++) {
        State *state = &daemon->plant.devices[i]->state;
        if (state->shifts_through == shift.from && state_is_known_through(state, shift.to, now))
            table_put(&summing->devices, state->config->name, state);
    }
    records_ask(daemon, &summing->inquiry);
}

void shifts_attend(Daemon *daemon)
{
    const HistoryConfig *config = &daemon->config->history;
    Moment now = clock_moment();
    Micros owed_from = NEVER, current_from = 0;
    if (daemon->summing || now.monotonic < daemon->sum_at || daemon->plant.world.forgetful)
        return;
    daemon->plant.world.now = now;
    for (size_t i = 0; i < daemon->plant.device_count; i++) {
        LiveDevice *live = daemon->plant.devices[i];
        Micros through = live->state.shifts_through;
        if (!config->on || !config->shift_count) {
            move_on(live, 0);
        } else if (!through || through > now.wall + DAY) { // new, or the clock was far ahead
            current_from = current_from ? current_from : calendar_shift(config, now.wall).from;
            move_on(live, current_from);
        } else if (through < owed_from && shift_after(daemon, through).to <= now.wall &&
                   state_is_known_through(&live->state, daemon->owed.to, now.wall)) {
            owed_from = through;
        }
    }
    if (owed_from != NEVER)
        sum_up(daemon, shift_after(daemon, owed_from), now.wall);
}
