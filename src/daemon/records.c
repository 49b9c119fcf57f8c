// Between the loop and the history.
#include "daemon/daemon.h"

static void on_answers(void *daemon)
{
    historian_deliver(((Daemon *)daemon)->historian);
}

void records_start(Daemon *daemon)
{
    daemon->historian_bell = doorbell_open(&daemon->loop, on_answers, daemon);
    daemon->historian = historian_start(daemon->state_dir, daemon->outbox, daemon->config,
                                        doorbell_ring, daemon->historian_bell);
}

void records_attend(Daemon *daemon, const OutboxStatus *outbox)
{
    Recorder *recorder = &daemon->plant.publisher.recorder;
    HistorianStatus status = historian_status(daemon->historian);
    if (outbox->many_pages)
        historian_hurry(daemon->historian);
    recorder->room = status.room ? status.room : recorder->room;
    recorder_give_up_sheet(recorder, status.broken_sheet);
    shifts_attend(daemon);
}

void records_copy_pages(Daemon *daemon, Buffer *out)
{
    outbox_copy_pages(daemon->outbox, true, out);
    recorder_peek(&daemon->plant.publisher.recorder, out, clock_moment());
}

void records_ask(void *context, Inquiry *inquiry)
{
    Daemon *daemon = context;
    inquiry_begin(inquiry, daemon->config, clock_moment().wall);
    records_copy_pages(daemon, &inquiry->pages);
    if (historian_ask(daemon->historian, inquiry))
        return;
    error_set(&inquiry->error, ERROR_BUSY, "too many reports are waiting; try again shortly");
    inquiry->answered(inquiry);
}
