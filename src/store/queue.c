#include "store/queue.h"

#include <stdio.h>
#include <string.h>

#include "base/buffer.h"
#include "store/directory.h"

enum { WINDOW_BYTES = 256 << 10, HELD_WHILE_DISK_FAILS = 8 << 20 };

#define RETRY_DELAY SECOND
// Deletions usually ride along with the next commit.
#define DELETE_DELAY (250 * MILLISECOND)
#define MEMORY_MODE_SAVE_PERIOD (15 * MINUTE)

static void note_problem(Queue *queue, const Error *error)
{
    snprintf(queue->problem, sizeof queue->problem, "%.190s", error->message);
    log_fault(&queue->fault, "cannot write to %s: %s; messages wait in memory until it works again",
              queue->path, error->message);
    queue->retry_at = clock_now() + RETRY_DELAY;
}

static StoreResult open_database(Queue *queue, StoreContents *contents, Error *error)
{
    StoreResult result =
        database_open(queue->path, queue->max_size, &queue->database, contents, error);
    if (result == STORE_DAMAGED) {
        StoreContents empty = {0};
        directory_set_aside(queue->path, error->message);
        contents->waiting = 0;
        queue->generation++;
        result = database_open(queue->path, queue->max_size, &queue->database, &empty, error);
        table_free(&empty.memos, free);
    }
    return result;
}

bool queue_open(Queue *queue, const char *directory, uint64_t max_size, bool in_memory,
                Table *memos, Error *error)
{
    Buffer path = {0};
    StoreContents contents = {0};
    buffer_printf(&path, "%s/" STORE_FILE, directory);
    *queue = (Queue){.path = path.data,
                     .in_memory = in_memory,
                     .max_size = max_size,
                     .next_memo_save = clock_now() + MEMORY_MODE_SAVE_PERIOD};
    StoreResult result = open_database(queue, &contents, error);
    *memos = contents.memos;
    queue->stored_through = contents.last_id;
    queue->waiting = queue->database ? contents.waiting : 0;
    queue->spilled = queue->waiting > 0;
    queue->dropped = queue->dropped_on_disk = contents.dropped;
    if (result != STORE_OK && result != STORE_REFUSED)
        note_problem(queue, error);
    return result != STORE_REFUSED;
}

// The rows that had not been loaded are lost with the file. What is in memory goes into the new
// one.
static void abandon_database(Queue *queue, MessageList *fresh, const Error *error)
{
    database_close(queue->database, true);
    directory_set_aside(queue->path, error->message);
    uint64_t in_memory = queue->window.count + fresh->count + queue->held.count;
    queue->dropped.events += queue->waiting - MIN(queue->waiting, in_memory);
    queue->dropped_through = MAX(queue->dropped_through, queue->stored_through);
    queue->waiting = in_memory;
    queue->database = NULL;
    queue->spilled = false;
    queue->dropped_on_disk = (Dropped){0};
    queue->generation++;
    for (Message *message = queue->window.first; message; message = message->next)
        message->stored = false;
    for (Message *message = fresh->first; message; message = message->next)
        message->stored = false;
}

static bool succeeded(Queue *queue, StoreResult result, MessageList *fresh, const Error *error)
{
    if (result == STORE_DAMAGED)
        abandon_database(queue, fresh, error);
    else if (result != STORE_OK)
        note_problem(queue, error);
    return result == STORE_OK;
}

// A file that could not be read at start-up has ids and totals that we have since gone past.
static bool reopen(Queue *queue)
{
    Error error;
    StoreContents contents = {0};
    StoreResult result = open_database(queue, &contents, &error);
    if (result == STORE_OK && (contents.waiting || contents.memos.count)) {
        database_close(queue->database, false);
        directory_set_aside(queue->path, "it could not be read at start-up");
        queue->database = NULL;
        queue->generation++;
    } else if (result != STORE_OK) {
        note_problem(queue, &error);
    }
    table_free(&contents.memos, free);
    return queue->database != NULL;
}

void queue_add(Queue *queue, MessageList *batch)
{
    for (Message *message; (message = list_pop(batch));) {
        if (message->kind == MESSAGE_MEMO) {
            free(table_remove(&queue->memos, message->topic));
            table_put(&queue->memos, message->topic, message);
        } else {
            list_push(&queue->held, message);
            queue->waiting++;
        }
    }
}

void queue_delivered(Queue *queue, int64_t id)
{
    while (queue->window.first && queue->window.first->id <= id) {
        Message *message = list_pop(&queue->window);
        if (message->stored && queue->delivered_through <= queue->deleted_through)
            queue->next_delete = clock_now() + DELETE_DELAY;
        if (message->stored)
            queue->delivered_through = message->id;
        queue->waiting--;
        free(message);
    }
}

void queue_rewind(Queue *queue)
{
    MessageList unstored = {0};
    if (queue->window.first)
        queue->loaded_through = queue->window.first->id - 1;
    for (Message *message; (message = list_pop(&queue->window));) {
        queue->spilled |= message->stored;
        if (message->stored)
            free(message);
        else
            list_push(&unstored, message);
    }
    list_append(&unstored, &queue->held);
    queue->held = unstored;
}

void queue_fill(Queue *queue, MessageList *fresh)
{
    size_t most = (size_t)MIN(queue->max_size / 2, WINDOW_BYTES);
    size_t room = most - MIN(most, queue->window.bytes);
    if (queue->spilled && room >= most / 4) {
        Error error;
        queue->spilled = database_load(queue->database, queue->loaded_through, room, fresh);
        // A backlog that cannot be read would hold up everything behind it.
        if (database_check(queue->database, &error) != STORE_OK)
            abandon_database(queue, fresh, &error);
    }
    while (!queue->spilled && queue->held.first && fresh->bytes < room)
        list_push(fresh, list_pop(&queue->held));
    if (fresh->last)
        queue->loaded_through = fresh->last->id;
}

static void save_memo(void *database, const char *device, void *memo)
{
    database_save_memo(database, device, ((Message *)memo)->payload);
}

static void mark_stored(Queue *queue, MessageList *const *lists, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        for (Message *message = lists[i]->first; message; message = message->next) {
            message->stored = true;
            queue->stored_through = MAX(queue->stored_through, message->id);
        }
    }
    queue->spilled |= queue->held.first != NULL;
    list_free(&queue->held);
}

static void commit(Queue *queue, MessageList *fresh, bool messages, bool memos)
{
    if (!queue->database && !reopen(queue))
        return;
    Database *database = queue->database;
    MessageList *const lists[] = {&queue->window, fresh, &queue->held};
    Dropped dropped = queue->dropped;
    Error error;
    bool deletes = queue->delivered_through > queue->deleted_through;
    database_begin(database);
    if (deletes)
        database_delete_through(database, queue->delivered_through);
    for (size_t i = 0; messages && i < COUNT_OF(lists); i++)
        for (const Message *message = lists[i]->first; message; message = message->next)
            if (!message->stored)
                database_insert(database, message);
    if (memos)
        table_each(&queue->memos, save_memo, database);
    bool trims = messages && (queue->spilled || queue->held.first);
    int64_t dropped_through =
        trims ? database_trim(database,
                              queue->window.first || fresh->first ? queue->loaded_through : 0,
                              &dropped)
              : 0;
    if (memcmp(&dropped, &queue->dropped_on_disk, sizeof dropped) != 0)
        database_save_dropped(database, dropped);
    if (!succeeded(queue, database_commit(database, &error), fresh, &error))
        return;

    if (messages)
        mark_stored(queue, lists, COUNT_OF(lists));
    if (memos)
        table_free(&queue->memos, free);
    queue->waiting -=
        dropped.states - queue->dropped.states + dropped.events - queue->dropped.events;
    queue->dropped = queue->dropped_on_disk = dropped;
    queue->dropped_through = MAX(queue->dropped_through, dropped_through);
    queue->deleted_through = queue->delivered_through;
    if (*queue->problem)
        log_cleared(&queue->fault, "%s can be written again", queue->path);
    *queue->problem = '\0';
    if (deletes && queue->had_spilled && !queue->spilled)
        database_shrink(database);
    queue->had_spilled = queue->spilled || (queue->had_spilled && !deletes);
}

static void drop_held(Queue *queue, MessageKind highest, size_t target, uint64_t *count)
{
    MessageList kept = {0};
    while (queue->held.first && queue->held.bytes + kept.bytes > target) {
        Message *message = list_pop(&queue->held);
        if (message->kind > highest) {
            list_push(&kept, message);
            continue;
        }
        queue->dropped_through = MAX(queue->dropped_through, message->id);
        queue->waiting--;
        ++*count;
        free(message);
    }
    list_append(&kept, &queue->held);
    queue->held = kept;
}

static void limit_held(Queue *queue)
{
    size_t most = (size_t)MIN(queue->max_size, queue->in_memory ? SIZE_MAX : HELD_WHILE_DISK_FAILS);
    // States go a slice at a time, as each search has to pass the events before them.
    if (queue->held.bytes > most)
        drop_held(queue, MESSAGE_STATE, most - most / 32, &queue->dropped.states);
    if (queue->held.bytes > most)
        drop_held(queue, MESSAGE_RETAINED, most - most / 32, &queue->dropped.events);
}

static Micros commit_due_at(const Queue *queue, const MessageList *fresh)
{
    const Message *newest = queue->held.last ? queue->held.last
                            : fresh->last    ? fresh->last
                                             : queue->window.last;
    Micros at = queue->delivered_through > queue->deleted_through ? queue->next_delete : NEVER;
    if (queue->in_memory && queue->memos.count)
        at = MIN(at, queue->next_memo_save);
    else if (!queue->in_memory && (queue->memos.count || (newest && !newest->stored)))
        at = 0;
    return at == NEVER ? NEVER : MAX(at, queue->retry_at);
}

Micros queue_save(Queue *queue, MessageList *fresh, Micros now)
{
    if (now >= commit_due_at(queue, fresh)) {
        bool memos = !queue->in_memory || now >= queue->next_memo_save;
        commit(queue, fresh, !queue->in_memory, memos);
        if (memos)
            queue->next_memo_save = now + MEMORY_MODE_SAVE_PERIOD;
    }
    limit_held(queue);
    return commit_due_at(queue, fresh);
}

void queue_finish(Queue *queue)
{
    commit(queue, &(MessageList){0}, true, true);
    database_close(queue->database, false);
    queue->database = NULL;
}

void queue_free(Queue *queue)
{
    database_close(queue->database, false);
    list_free(&queue->window);
    list_free(&queue->held);
    table_free(&queue->memos, free);
    free(queue->path);
}
