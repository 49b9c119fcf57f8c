#include "contract/journal.h"

#include <string.h>

#include "base/text.h"

// A later form of page gets another mark.
#define HEAD_MARK "#1"
enum { FIELDS = 6 };

static void add_number(Buffer *out, Decimal number)
{
    char text[NUMBER_TEXT_SIZE];
    buffer_add_char(out, '\t');
    buffer_append(out, text, decimal_format(number, text));
}

static void add_time(Buffer *out, Micros wall)
{
    add_number(out, decimal_of(MAX(wall, 0) / MILLISECOND, 0));
}

// Only the label of a state can hold one of our separators.
static void add_text(Buffer *out, const char *text)
{
    buffer_add_char(out, '\t');
    size_t start = out->length;
    buffer_add(out, text ? text : "");
    for (char *separator; (separator = strpbrk(out->data + start, "\t\n"));)
        *separator = ' ';
}

void journal_write_head(const PageHead *head, Buffer *out)
{
    buffer_add(out, HEAD_MARK);
    add_number(out, decimal_of(head->sheet, 0));
    add_number(out, decimal_of(head->number, 0));
    add_time(out, head->since);
    add_time(out, head->through);
    buffer_add(out, "\t\n");
}

void journal_write_entry(const Entry *entry, Buffer *out)
{
    buffer_add_char(out, (char)('0' + entry->kind));
    add_text(out, entry->device);
    add_text(out, entry->point);
    add_time(out, entry->at);
    add_number(out, entry->number);
    add_text(out, entry->text);
    buffer_add_char(out, '\n');
}

static bool parse_number(const char *text, int64_t unit, int64_t *number)
{
    uint64_t parsed;
    if (!parse_unsigned(text, &parsed) || parsed > (uint64_t)(NEVER / unit))
        return false;
    *number = (int64_t)parsed * unit;
    return true;
}

static bool parse_head(char *const *fields, PageHead *head)
{
    return strcmp(fields[0], HEAD_MARK) == 0 && parse_number(fields[1], 1, &head->sheet) &&
           parse_number(fields[2], 1, &head->number) &&
           parse_number(fields[3], MILLISECOND, &head->since) &&
           parse_number(fields[4], MILLISECOND, &head->through);
}

static bool parse_entry(char *const *fields, Entry *entry)
{
    *entry = (Entry){(EntryKind)(*fields[0] - '0'), fields[1], fields[2], .text = fields[5]};
    return entry->kind <= ENTRY_EVENT && parse_number(fields[3], MILLISECOND, &entry->at) &&
           decimal_parse(fields[4], &entry->number);
}

void journal_read(const char *text, JournalReader reader)
{
    Buffer line = {0};
    bool wanted = false;
    for (const char *end; (end = strchr(text, '\n')); text = end + 1) {
        if (*text != '#' && !wanted)
            continue;
        PageHead head;
        Entry entry;
        buffer_clear(&line);
        buffer_append(&line, text, (size_t)(end - text));
        char *fields[FIELDS], *rest = line.data;
        for (size_t i = 0; i < FIELDS; i++)
            fields[i] = strsep(&rest, "\t");
        if (*text == '#')
            wanted = fields[FIELDS - 1] && parse_head(fields, &head) &&
                     reader.page(reader.context, &head);
        else if (fields[FIELDS - 1] && parse_entry(fields, &entry))
            reader.entry(reader.context, &entry);
    }
    buffer_free(&line);
}
