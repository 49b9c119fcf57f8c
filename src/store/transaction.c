#include "store/transaction.h"

enum { MOST_DELETIONS = 1024, PIECE_BYTES = 16 << 10 };

static void save_memo(void *database, const char *device, void *memo)
{
    database_save_memo(database, device, ((Message *)memo)->payload);
}

// Commits the memos, and the next `bytes` of messages whose kind is at least `least`; it counts the
// others as dropped. `deleted` rows have gone in this transaction already.
static StoreResult store(Transaction *transaction, Database *database, size_t bytes,
                         MessageKind least, uint64_t deleted, Error *error)
{
    DiskWrite *write = transaction->write;
    DiskReport news = *transaction->news;
    int64_t through = write->stored_through;
    uint64_t rows = transaction->contents->rows;
    size_t used = 0;
    for (const Message *message = write->messages.first; message && used < bytes;
         message = message->next) {
        if (message->id <= through)
            continue;
        through = message->id;
        if (message->kind < least) {
            ++*(message->kind == MESSAGE_STATE ? &news.lost.states : &news.lost.events);
            continue;
        }
        database_insert(database, message);
        used += message_footprint(message);
        rows++;
    }
    table_each(&write->memos, save_memo, database);
    Dropped trimmed = {0};
    int64_t lost_through = used ? database_trim(database, write->spared, &trimmed) : 0;
    news.lost.states += trimmed.states;
    news.lost.events += trimmed.events;
    news.lost_through = MAX(news.lost_through, lost_through);
    database_save_dropped(database, (Dropped){write->dropped.states + news.lost.states,
                                              write->dropped.events + news.lost.events});
    StoreResult result = database_commit(database, least > MESSAGE_STATE || !used, error);
    if (result != STORE_OK)
        return result;
    table_free(&write->memos, free);
    write->stored_through = through;
    *transaction->news = news;
    transaction->contents->last_id = MAX(transaction->contents->last_id, through);
    transaction->contents->rows = rows - MIN(rows, deleted + trimmed.states + trimmed.events);
    return STORE_OK;
}

StoreResult transaction_whole(Transaction *transaction, Database *database, Error *error)
{
    DiskWrite *write = transaction->write;
    uint64_t deleted = 0;
    database_set_max_size(database, write->max_size);
    // A deletion that a power cut undoes only makes a message come twice.
    database_begin(database, write->messages.first || write->memos.count);
    for (size_t i = 0; i < write->delivered.count; i++)
        deleted += database_delete(database, write->delivered.ranges[i]);
    database_save_pages(database, &write->pages);
    StoreResult result = store(transaction, database, SIZE_MAX, MESSAGE_STATE, deleted, error);
    if (result == STORE_OK)
        id_set_free(&write->delivered);
    if (result == STORE_OK && deleted)
        database_shrink(database);
    return result;
}

// The log may have very little room, so each piece that fails is cut down.
static StoreResult delete_in_pieces(Transaction *transaction, Database *database, Error *error)
{
    IdSet *set = &transaction->write->delivered;
    for (int64_t most = MOST_DELETIONS; set->count;) {
        IdRange *range = &set->ranges[set->count - 1];
        IdRange piece = {range->first, MIN(range->last, range->first + most - 1)};
        database_begin(database, false);
        uint64_t deleted = database_delete(database, piece);
        StoreResult result = database_commit(database, true, error);
        if (result == STORE_SUSPECT || (result != STORE_OK && most == 1))
            return result;
        if (result != STORE_OK) {
            most /= 4;
            database_checkpoint(database);
            continue;
        }
        transaction->contents->rows -= MIN(transaction->contents->rows, deleted);
        range->first = piece.last + 1;
        set->count -= range->first > range->last;
    }
    return STORE_OK;
}

static StoreResult store_in_pieces(Transaction *transaction, Database *database, MessageKind least,
                                   Error *error)
{
    const DiskWrite *write = transaction->write;
    int64_t last = write->messages.last ? write->messages.last->id : 0;
    StoreResult result;
    bool log_is_empty = false;
    do {
        database_begin(database, true);
        result = store(transaction, database, PIECE_BYTES, least, 0, error);
        if (result == STORE_SUSPECT || (result != STORE_OK && log_is_empty))
            break;
        log_is_empty = result != STORE_OK;
        if (log_is_empty)
            database_checkpoint(database);
    } while (result != STORE_OK || write->stored_through < last);
    return result;
}

StoreResult transaction_in_pieces(Transaction *transaction, Database *database, Error *error)
{
    database_set_max_size(database, transaction->write->max_size);
    StoreResult result = delete_in_pieces(transaction, database, error);
    if (result == STORE_OK) {
        database_shrink(database);
        result = store_in_pieces(transaction, database, MESSAGE_STATE, error);
    }
    // At the end, what cannot be stored is lost anyway: the events may yet fit, or else the memos.
    if (transaction->write->last && result == STORE_FAILING)
        result = store_in_pieces(transaction, database, MESSAGE_EVENT, error);
    if (transaction->write->last && result == STORE_FAILING)
        result = store_in_pieces(transaction, database, MESSAGE_MEMO, error);
    // The journal gets what room is left. If there is none, its pages are still in memory.
    if (result == STORE_OK && transaction->write->pages.fresh.first) {
        database_begin(database, true);
        database_save_pages(database, &transaction->write->pages);
        database_commit(database, false, &(Error){0});
    }
    return result;
}
