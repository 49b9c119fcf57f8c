#include "store/outbox.h"

#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/thread.h"
#include "store/directory.h"
#include "store/queue.h"

enum {
    INCOMING_LIMIT = 32 << 20, // what may pile up while the disk hangs
    ACKS_PER_REFILL = 256,
};

#define TIDY_DELAY (100 * MILLISECOND)

// What the other threads ask of the store's.
typedef struct {
    MessageList incoming;
    uint64_t batches;
    int64_t delivered_through;
    uint64_t max_size;
    Dropped dropped;
    bool rewind, urgent, stop, pending;
} Orders;

struct Outbox {
    int lock;
    int64_t last_id; // the loop's
    Queue queue;     // the thread's, but for the links of `window`, which the monitor guards
    pthread_t thread;
    bool running;
    void (*changed)(void *context);
    void *context;

    Monitor monitor; // guards the rest
    Orders orders;
    OutboxStatus status;
    uint64_t submitted, acknowledged; // since `status.waiting` was counted
    int publisher;                    // its eventfd, or -1
    const Message *unsent;
    bool more_behind_window;
};

Outbox *outbox_open(const Config *config, Table *memos, Error *error)
{
    int lock = directory_lock(config->state_dir, error);
    if (lock < 0)
        return NULL;
    Outbox *outbox = xcalloc(1, sizeof *outbox);
    outbox->lock = lock;
    outbox->publisher = -1;
    monitor_init(&outbox->monitor);
    if (!queue_open(&outbox->queue, config->state_dir, config->outbox_max_size,
                    config->outbox_in_memory, memos, error)) {
        table_free(memos, free);
        outbox_free(outbox);
        return NULL;
    }
    outbox->last_id = outbox->queue.stored_through;
    outbox->status =
        (OutboxStatus){.waiting = outbox->queue.waiting, .dropped = outbox->queue.dropped};
    outbox->orders = (Orders){.max_size = config->outbox_max_size, .pending = true};
    return outbox;
}

static Orders take_orders(Outbox *outbox)
{
    Orders orders = outbox->orders;
    outbox->orders = (Orders){.batches = orders.batches,
                              .delivered_through = orders.delivered_through,
                              .max_size = orders.max_size};
    return orders;
}

static void obey(Queue *queue, Orders *orders)
{
    queue->dropped.states += orders->dropped.states;
    queue->dropped.events += orders->dropped.events;
    if (queue->max_size != orders->max_size && queue->database)
        database_set_max_size(queue->database, orders->max_size);
    queue->max_size = orders->max_size;
    queue_delivered(queue, orders->delivered_through);
    if (orders->rewind)
        queue_rewind(queue);
    queue_add(queue, &orders->incoming);
}

// Returns whether the loop should hear of it.
static bool publish_results(Outbox *outbox, const Orders *orders, MessageList *fresh)
{
    Queue *queue = &outbox->queue;
    OutboxStatus *status = &outbox->status;
    bool news = orders->urgent || status->generation != queue->generation ||
                memcmp(&status->dropped, &queue->dropped, sizeof queue->dropped) != 0;
    *status = (OutboxStatus){.waiting = queue->waiting,
                             .dropped = queue->dropped,
                             .settled_through = queue->dropped_through,
                             .batches_done = orders->batches,
                             .generation = queue->generation};
    memcpy(status->problem, queue->problem, sizeof status->problem);
    if (fresh->first && !outbox->unsent && !outbox->orders.rewind) {
        outbox->unsent = fresh->first;
        eventfd_write(outbox->publisher, 1);
    }
    list_append(&queue->window, fresh);
    outbox->more_behind_window = queue->spilled || queue->held.first;
    return news;
}

static void *run(void *argument)
{
    Outbox *outbox = argument;
    Queue *queue = &outbox->queue;
    Micros wake_at = NEVER;
    for (bool stop = false; !stop;) {
        monitor_enter(&outbox->monitor);
        while (!outbox->orders.pending && monitor_wait(&outbox->monitor, wake_at)) {
        }
        Orders orders = take_orders(outbox);
        uint64_t submitted = outbox->submitted, acknowledged = outbox->acknowledged;
        bool connected = outbox->publisher >= 0;
        monitor_leave(&outbox->monitor);

        MessageList fresh = {0};
        stop = orders.stop;
        obey(queue, &orders);
        if (connected && !stop)
            queue_fill(queue, &fresh);
        wake_at = stop ? NEVER : queue_save(queue, &fresh, clock_now());

        monitor_enter(&outbox->monitor);
        outbox->submitted -= submitted;
        outbox->acknowledged -= acknowledged;
        bool news = publish_results(outbox, &orders, &fresh);
        monitor_leave(&outbox->monitor);
        if (queue->window.first)
            wake_at = MIN(wake_at, clock_now() + TIDY_DELAY + TIDY_DELAY / 2);
        if (news)
            outbox->changed(outbox->context);
    }
    queue_finish(queue);
    return NULL;
}

void outbox_start(Outbox *outbox, void (*changed)(void *context), void *context)
{
    outbox->changed = changed;
    outbox->context = context;
    outbox->running = true;
    thread_start(&outbox->thread, "fieldpost-store", run, outbox);
}

static void leave_with_orders(Outbox *outbox)
{
    outbox->orders.pending = true;
    monitor_leave_changed(&outbox->monitor);
}

int64_t outbox_last_id(const Outbox *outbox)
{
    return outbox->last_id;
}

uint64_t outbox_submit(Outbox *outbox, MessageList *batch, bool urgent)
{
    monitor_enter(&outbox->monitor);
    Orders *orders = &outbox->orders;
    bool overflowing = orders->incoming.bytes > INCOMING_LIMIT;
    for (Message *message; (message = list_pop(batch));) {
        if (overflowing && message->kind == MESSAGE_STATE) {
            orders->dropped.states++;
            free(message);
        } else {
            outbox->submitted += message->kind != MESSAGE_MEMO;
            list_push(&orders->incoming, message);
        }
    }
    orders->urgent |= urgent;
    uint64_t number = ++orders->batches;
    leave_with_orders(outbox);
    return number;
}

void outbox_set_max_size(Outbox *outbox, uint64_t max_size)
{
    monitor_enter(&outbox->monitor);
    outbox->orders.max_size = max_size;
    leave_with_orders(outbox);
}

void outbox_stop(Outbox *outbox)
{
    if (!outbox->running)
        return;
    monitor_enter(&outbox->monitor);
    outbox->orders.stop = true;
    leave_with_orders(outbox);
    pthread_join(outbox->thread, NULL);
    outbox->running = false;
}

void outbox_free(Outbox *outbox)
{
    outbox_stop(outbox);
    queue_free(&outbox->queue);
    list_free(&outbox->orders.incoming);
    monitor_destroy(&outbox->monitor);
    close(outbox->lock);
    free(outbox);
}

OutboxStatus outbox_status(Outbox *outbox)
{
    monitor_enter(&outbox->monitor);
    OutboxStatus status = outbox->status;
    status.waiting += outbox->submitted - outbox->acknowledged;
    status.settled_through = MAX(status.settled_through, outbox->orders.delivered_through);
    monitor_leave(&outbox->monitor);
    return status;
}

void outbox_connect(Outbox *outbox, int eventfd)
{
    monitor_enter(&outbox->monitor);
    outbox->publisher = eventfd;
    leave_with_orders(outbox);
}

const Message *outbox_take(Outbox *outbox)
{
    monitor_enter(&outbox->monitor);
    const Message *message = outbox->unsent;
    if (message)
        outbox->unsent = message->next;
    monitor_leave(&outbox->monitor);
    return message;
}

void outbox_acknowledge(Outbox *outbox, const Message *message, bool refused)
{
    monitor_enter(&outbox->monitor);
    outbox->orders.delivered_through = message->id;
    if (refused)
        ++*(message->kind == MESSAGE_STATE ? &outbox->orders.dropped.states
                                           : &outbox->orders.dropped.events);
    bool running_low = ++outbox->acknowledged % ACKS_PER_REFILL == 0 || !message->next;
    if (refused || (outbox->more_behind_window && running_low))
        leave_with_orders(outbox);
    else
        monitor_leave(&outbox->monitor);
}

void outbox_disconnect(Outbox *outbox)
{
    monitor_enter(&outbox->monitor);
    outbox->publisher = -1;
    outbox->unsent = NULL;
    outbox->orders.rewind = true;
    leave_with_orders(outbox);
}
