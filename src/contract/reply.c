#include "contract/reply.h"

#include "base/json.h"

static void add_if_any(Buffer *out, const char *key, Buffer *members, bool always)
{
    if (members->length || always) {
        json_begin(out, key);
        buffer_add(out, buffer_text(members));
        json_end(out);
    }
    buffer_free(members);
}

static void add_results(const Job *job, bool with_units, Buffer *out)
{
    Buffer values = {0}, errors = {0}, units = {0};
    for (size_t i = 0; i < job->item_count; i++) {
        const JobItem *item = &job->items[i];
        const Point *point = &job->device->points[item->point];
        if (!item->done || point->flags & POINT_ABSENT || point->type == TYPE_ACTION)
            continue;
        json_value(&values, point->name, &item->result);
        if (item->result.kind == VALUE_NULL)
            json_text(&errors, point->name, item->result.text ? item->result.text : "not read");
        if (with_units && point->unit)
            json_text(&units, point->name, point->unit);
    }
    add_if_any(out, "values", &values, !job->error.code);
    add_if_any(out, "errors", &errors, false);
    add_if_any(out, "units", &units, false);
}

static void add_warning(const Job *job, Buffer *out)
{
    for (const JobItem *item = job->items; job->wrote && item < job->items + job->item_count;
         item++) {
        const Point *point = &job->device->points[item->point];
        if (point->warning && value_to_double(&item->wanted) != 0) {
            json_text(out, "warning", point->warning);
            return;
        }
    }
}

static void add_members(const char *id, const Job *job, const Error *error, bool with_units,
                        Buffer *out)
{
    if (id)
        json_raw(out, "id", id);
    json_bool(out, "ok", !error->code);
    if (job && job->unverified)
        json_bool(out, "verified", false);
    if (job) {
        add_warning(job, out);
        add_results(job, with_units, out);
    }
    if (error->code) {
        json_begin(out, "error");
        json_text(out, "code", error_name(error->code));
        json_text(out, "message", error->message);
        json_end(out);
    }
}

void reply_write(const char *id, const Job *job, const Error *error, bool with_units, Buffer *out)
{
    json_begin(out, NULL);
    add_members(id, job, error, with_units, out);
    json_end(out);
}

void reply_begin_results(const char *id, const Error *error, Buffer *out)
{
    json_begin(out, NULL);
    add_members(id, NULL, error, false, out);
    json_begin(out, "results");
}

void reply_add_result(const Job *job, bool with_units, Buffer *out)
{
    Buffer closing_counts = {0};
    for (const JobItem *item = job->items; item < job->items + job->item_count; item++)
        if (item->closing_count.kind != VALUE_NULL)
            json_value(&closing_counts, job->device->points[item->point].name,
                       &item->closing_count);
    json_begin(out, job->device->config->name);
    add_members(NULL, job, &job->error, with_units, out);
    add_if_any(out, "previous", &closing_counts, false);
    json_end(out);
}

void reply_end_results(Buffer *out)
{
    json_end(out);
    json_end(out);
}
