#include "delivery/pages.h"

enum { MOST_IN_MEMORY = 8 << 20, MOST_STORED = 4 << 20, WORTH_FILING = 128 << 10 };

static size_t share_of(uint64_t max_size)
{
    return (size_t)MIN(max_size / 16, MOST_STORED);
}

void pages_restore(Pages *pages, MessageList *found)
{
    pages->last_id = found->last ? found->last->id : 0;
    list_append(&pages->stored, found);
    for (Message *page = pages->waiting.first; page; page = page->next)
        page->id = ++pages->last_id;
}

void pages_release(Pages *pages)
{
    list_free(&pages->spilled);
    list_free(&pages->stored);
    list_free(&pages->waiting);
}

size_t pages_fileable_bytes(const Pages *pages)
{
    return pages->spilled.bytes + pages->stored.bytes;
}

void pages_add(Pages *pages, Message *page)
{
    page->id = ++pages->last_id;
    if (pages_fileable_bytes(pages) + pages->waiting.bytes < MOST_IN_MEMORY)
        list_push(&pages->waiting, page);
    else
        free(page);
}

void pages_begin_write(Pages *pages, PagesWrite *write, uint64_t max_size)
{
    size_t share = share_of(max_size), left = pages->waiting.bytes;
    while (pages->stored.first && pages->stored.bytes + left > share)
        list_push(&pages->spilled, list_pop(&pages->stored));
    for (const Message *page = pages->waiting.first; page; page = page->next) {
        if (left <= share)
            list_push(&write->fresh, message_copy(page));
        left -= message_footprint(page);
        write->through = page->id;
    }
    const Message *oldest = pages->stored.first ? pages->stored.first : write->fresh.first;
    write->kept_from = oldest ? oldest->id : 0;
}

void pages_end_write(Pages *pages, PagesWrite *write, bool done)
{
    while (done && pages->waiting.first && pages->waiting.first->id <= write->through)
        list_push(&pages->stored, list_pop(&pages->waiting));
    list_free(&write->fresh);
}

bool pages_are_many(size_t bytes, uint64_t max_size)
{
    return bytes > MIN(share_of(max_size) / 2, WORTH_FILING);
}

int64_t pages_copy(const Pages *pages, bool all, Buffer *out)
{
    const MessageList *lists[] = {&pages->spilled, &pages->stored, &pages->waiting};
    int64_t last = 0;
    for (size_t i = 0; i < COUNT_OF(lists) - !all; i++) {
        for (const Message *page = lists[i]->first; page; page = page->next) {
            buffer_append(out, page->payload, page->size);
            last = page->id;
        }
    }
    return last;
}

void pages_filed(Pages *pages, int64_t through)
{
    while (pages->spilled.first && pages->spilled.first->id <= through)
        free(list_pop(&pages->spilled));
    while (pages->stored.first && pages->stored.first->id <= through)
        free(list_pop(&pages->stored));
}
