#include "web/questions.h"

#include <stdio.h>
#include <string.h>

#include "base/json.h"
#include "base/text.h"
#include "base/thread.h"
#include "base/zone.h"

typedef struct Question {
    struct Question *next;
    Questions *questions;
    struct MHD_Connection *connection;
    QueryKind kind;
    const char *words[WORD_COUNT]; // the connection's
    struct Asked *asked;
    Error error;
    Buffer text;
    char download[80]; // "" unless it is CSV
} Question;

// It may outlive its question.
typedef struct Asked {
    Inquiry inquiry; // first, so that its callback can find the rest
    Question *question;
} Asked;

struct Questions {
    WebSource source;
    Doorbell *doorbell;
    Question *asked; // the loop's own

    Monitor monitor; // guards the rest
    Question *fresh;
    bool stopping;
};

static const char *const kind_names[] = {
    [QUERY_REPORT] = "report", [QUERY_EVENTS] = "events", [QUERY_TIMELINE] = "timeline"};

static void name_download(Question *question, const Query *query)
{
    char from[TIMESTAMP_SIZE];
    zone_format(query->config->history.zone, query->whole.from, from);
    snprintf(question->download, sizeof question->download,
             "attachment; filename=\"%s-%.10s-%.2s%.2s.csv\"", kind_names[query->kind], from,
             strchr(from, ' ') + 1, strchr(from, ':') + 1);
}

// From here on the question is the HTTP thread's.
static void wake(Question *question)
{
    HTTP(MHD_resume_connection)(question->connection);
}

static void on_answered(Inquiry *inquiry)
{
    Question *question = ((Asked *)inquiry)->question;
    if (question) {
        Question **link = &question->questions->asked;
        while (*link != question)
            link = &(*link)->next;
        *link = question->next;
        question->error = inquiry->error;
        question->text = inquiry->text;
        inquiry->text = (Buffer){0};
        if (inquiry->query.csv)
            name_download(question, &inquiry->query);
        wake(question);
    }
    inquiry_release(inquiry);
    free(inquiry);
}

static Question *take_fresh(Questions *questions, bool stopping)
{
    monitor_enter(&questions->monitor);
    Question *fresh = questions->fresh;
    questions->fresh = NULL;
    questions->stopping = stopping;
    monitor_leave(&questions->monitor);
    return fresh;
}

static void on_fresh(void *context)
{
    Questions *questions = context;
    for (Question *question = take_fresh(questions, false), *next; question; question = next) {
        next = question->next;
        question->next = questions->asked;
        questions->asked = question;
        question->asked = xcalloc(1, sizeof(Asked));
        question->asked->question = question;
        inquiry_init(&question->asked->inquiry, question->kind, question->words);
        question->asked->inquiry.answered = on_answered;
        questions->source.ask(questions->source.context, &question->asked->inquiry);
    }
}

Questions *questions_open(uv_loop_t *loop, WebSource source)
{
    Questions *questions = xcalloc(1, sizeof *questions);
    questions->source = source;
    questions->doorbell = doorbell_open(loop, on_fresh, questions);
    monitor_init(&questions->monitor);
    return questions;
}

static void turn_away(Question *list)
{
    for (Question *next; list; list = next) {
        next = list->next;
        if (list->asked)
            list->asked->question = NULL;
        error_set(&list->error, ERROR_BUSY, "the server is stopping");
        wake(list);
    }
}

void questions_stop(Questions *questions)
{
    turn_away(take_fresh(questions, true));
    turn_away(questions->asked);
}

void questions_free(Questions *questions)
{
    doorbell_close(questions->doorbell);
    monitor_destroy(&questions->monitor);
    free(questions);
}

bool questions_route(const char *path, QueryKind *kind)
{
    for (*kind = 0; *kind < COUNT_OF(kind_names); ++*kind)
        if (strncmp(path, "/api/", 5) == 0 && strcmp(path + 5, kind_names[*kind]) == 0)
            return true;
    return false;
}

// A name that begins with _ is for defeating a cache.
static enum MHD_Result take_word(void *context, enum MHD_ValueKind kind, const char *key,
                                 const char *value)
{
    (void)kind;
    Question *question = context;
    Nearest nearest = {.typed = key};
    for (size_t i = 0; i < WORD_COUNT; i++) {
        nearest_offer(&nearest, query_word_names[i]);
        if (strcmp(key, query_word_names[i]) == 0) {
            question->words[i] = value;
            return MHD_YES;
        }
    }
    if (*key && *key != '_')
        error_set(&question->error, ERROR_BAD_REQUEST,
                  "unknown parameter \"%.80s\"; did you mean \"%s\"?", key, nearest.best);
    return MHD_YES;
}

static enum MHD_Result send_answer(Question *question)
{
    ErrorCode code = question->error.code;
    Buffer *text = &question->text;
    bool csv = *question->download && !code;
    if (code) {
        buffer_clear(text);
        json_begin(text, NULL);
        json_begin(text, "error");
        json_text(text, "code", error_name(code));
        json_text(text, "message", question->error.message);
        buffer_add(text, "}}");
    }
    struct MHD_Response *response = http_response(csv ? "text/csv; charset=utf-8" : HTTP_JSON,
                                                  text->data, text->length, MHD_RESPMEM_MUST_FREE);
    *text = (Buffer){0};
    if (csv)
        HTTP(MHD_add_response_header)(response, "Content-Disposition", question->download);
    return http_send(question->connection,
                     !code                          ? MHD_HTTP_OK
                     : code == ERROR_BAD_REQUEST    ? MHD_HTTP_BAD_REQUEST
                     : code == ERROR_UNKNOWN_DEVICE ? MHD_HTTP_NOT_FOUND
                                                    : MHD_HTTP_SERVICE_UNAVAILABLE,
                     response);
}

enum MHD_Result questions_handle(Questions *questions, QueryKind kind,
                                 struct MHD_Connection *connection, void **request)
{
    if (*request)
        return send_answer(*request);
    Question *question = *request = xcalloc(1, sizeof *question);
    *question = (Question){.questions = questions, .connection = connection, .kind = kind};
    HTTP(MHD_get_connection_values)(connection, MHD_GET_ARGUMENT_KIND, take_word, question);
    monitor_enter(&questions->monitor);
    if (questions->stopping)
        error_set(&question->error, ERROR_BUSY, "the server is stopping");
    bool goes = !question->error.code;
    if (goes) {
        HTTP(MHD_suspend_connection)(connection);
        question->next = questions->fresh;
        questions->fresh = question;
        doorbell_ring(questions->doorbell);
    }
    monitor_leave(&questions->monitor);
    return goes ? MHD_YES : send_answer(question);
}

void questions_completed(void *context, struct MHD_Connection *connection, void **request,
                         enum MHD_RequestTerminationCode code)
{
    (void)context, (void)connection, (void)code;
    Question *question = *request;
    if (question)
        buffer_free(&question->text);
    free(question);
    *request = NULL;
}
