#include "history/events.h"

#include <string.h>

#include "base/json.h"
#include "base/json_parse.h"
#include "base/message.h"
#include "history/csv.h"

enum { MOST_EVENTS = 100000 };

static bool gather(void *list, const char *device, const char *payload)
{
    list_push(list, message_new(MESSAGE_EVENT, device, payload, strlen(payload)));
    return ((MessageList *)list)->count <= MOST_EVENTS;
}

static const char *const columns[] = {"type", "point",  "value", "previous", "duration",
                                      "text", "reason", "rule",  "seq",      "ts"};

static void add_row(const char *device, const cJSON *event, const char *zone, Buffer *out)
{
    Micros at = 0;
    clock_parse(json_member_text(event, "ts"), &at);
    csv_time(out, zone, at);
    csv_offset(out, zone, at);
    csv_text(out, device);
    for (size_t i = 0; i < COUNT_OF(columns); i++) {
        Value value = json_to_value(json_member(event, columns[i]));
        csv_value(out, &value);
    }
    csv_end_row(out);
}

static void write_all(const Query *query, const MessageList *events, Buffer *out)
{
    if (query->csv) {
        csv_begin(out);
        buffer_add(out, "time,zone,device,");
        for (size_t i = 0; i < COUNT_OF(columns); i++)
            csv_text(out, columns[i]);
        csv_end_row(out);
    } else {
        json_begin(out, NULL);
        json_begin_array(out, "events");
    }
    for (const Message *each = events->first; each; each = each->next) {
        // SQLite has no checksums, so damage can look like a row.
        cJSON *event = json_parse(each->payload, each->size, &(Error){0});
        if (json_member(event, "type") && query->csv) {
            add_row(each->topic, event, query->config->history.zone, out);
        } else if (json_member(event, "type")) {
            json_begin(out, NULL);
            json_text(out, "device", each->topic);
            json_raw(out, NULL, strchr(each->payload, '{') + 1);
        }
        cJSON_Delete(event);
    }
    buffer_add(out, query->csv ? "" : "]}");
}

bool events_write(const Query *query, Sql *sql, const char *pages, Buffer *out, Error *error)
{
    Perusal perusal;
    MessageList events = {0};
    bool good = perusal_begin(&perusal, query, sql, pages, error);
    if (good)
        perusal_events(&perusal, gather, &events);
    perusal_end(&perusal);
    perusal_release(&perusal);
    good = good && query_check_found(query, events.count, error) &&
           (events.count <= MOST_EVENTS ||
            TOO_MUCH(error, "100,000 events; ask for less time or fewer devices"));
    if (good)
        write_all(query, &events, out);
    list_free(&events);
    return good;
}
