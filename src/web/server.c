#include "web/server.h"

#include <string.h>

#include "base/thread.h"
#include "web/questions.h"

enum {
    MAX_CONNECTIONS = 256,
    MAX_FROM_ONE_ADDRESS = 128,
    REQUEST_MEMORY = 16384,
    IDLE_SECONDS = 10
};

#define SHORTEST_REUSE (250 * MILLISECOND)
#define LOOP_PATIENCE (2 * SECOND)
// A document is reused for this many times as long as it took to write.
enum { REUSE_FACTOR = 50 };

#define HTML "text/html; charset=utf-8"
#define CSS "text/css; charset=utf-8"
#define SCRIPT "text/javascript; charset=utf-8"

// The build makes this from the files beside this one: an array for each, named like page_css.
#include "page_files.inc"

#define FILE_OF(bytes) bytes, sizeof(bytes), 0

static const struct Route {
    const char *path, *type;
    const unsigned char *bytes; // or else it is `document`
    size_t size;
    WebDocument document;
} routes[] = {
    {"/", HTML, FILE_OF(page_html)},
    {"/page.css", CSS, FILE_OF(page_css)},
    {"/page.js", SCRIPT, FILE_OF(page_js)},
    {"/history", HTML, FILE_OF(history_html)},
    {"/history.css", CSS, FILE_OF(history_css)},
    {"/history.js", SCRIPT, FILE_OF(history_js)},
    {"/common.js", SCRIPT, FILE_OF(common_js)},
    {"/counters.js", SCRIPT, FILE_OF(counters_js)},
    {"/selection.js", SCRIPT, FILE_OF(selection_js)},
    {"/words.js", SCRIPT, FILE_OF(words_js)},
    {"/api/status", HTTP_JSON, NULL, 0, WEB_OVERVIEW},
    {"/metrics", "text/plain; version=0.0.4; charset=utf-8", NULL, 0, WEB_METRICS},
    {"/healthz", HTTP_JSON, NULL, 0, WEB_HEALTH},
};

struct WebServer {
    struct MHD_Daemon *daemon;
    Doorbell *doorbell;
    WebSource source;
    Questions *questions;
    struct { // the HTTP thread's own
        struct MHD_Response *response;
        Micros fresh_until;
    } cache[WEB_DOCUMENTS];

    Monitor monitor; // guards the rest
    bool wanted[WEB_DOCUMENTS], stopping;
    Buffer written[WEB_DOCUMENTS];
    Micros cost;
};

static void on_wanted(void *context)
{
    WebServer *server = context;
    for (WebDocument document = 0; document < WEB_DOCUMENTS; document++) {
        monitor_enter(&server->monitor);
        if (server->wanted[document]) {
            Micros began = clock_now();
            buffer_clear(&server->written[document]);
            server->source.render(server->source.context, document, &server->written[document]);
            server->cost = clock_now() - began;
            server->wanted[document] = false;
        }
        monitor_leave_changed(&server->monitor);
    }
}

// NULL if the loop does not answer.
static struct MHD_Response *current(WebServer *server, const struct Route *route)
{
    WebDocument document = route->document;
    Micros now = clock_now();
    if (now < server->cache[document].fresh_until)
        return server->cache[document].response;
    if (server->cache[document].response)
        HTTP(MHD_destroy_response)(server->cache[document].response);
    server->cache[document].response = NULL;
    monitor_enter(&server->monitor);
    server->wanted[document] = true;
    doorbell_ring(server->doorbell);
    while (server->wanted[document] && !server->stopping &&
           monitor_wait(&server->monitor, now + LOOP_PATIENCE)) {
    }
    if (!server->wanted[document]) {
        Buffer *written = &server->written[document];
        server->cache[document].response =
            http_response(route->type, written->data, written->length, MHD_RESPMEM_MUST_FREE);
        *written = (Buffer){0};
    }
    server->cache[document].fresh_until =
        clock_now() + MAX(SHORTEST_REUSE, server->cost * REUSE_FACTOR);
    monitor_leave(&server->monitor);
    return server->cache[document].response;
}

// Answering at the first call means that no request body is ever read.
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *body, size_t *body_size, void **request)
{
    WebServer *server = context;
    QueryKind kind;
    (void)version, (void)body;
    *body_size = 0;
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return http_refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "This server is read-only.\n");
    if (questions_route(path, &kind))
        return questions_handle(server->questions, kind, connection, request);
    for (const struct Route *route = routes; route < routes + COUNT_OF(routes); route++) {
        if (strcmp(path, route->path) != 0)
            continue;
        if (route->bytes)
            return http_send(
                connection, MHD_HTTP_OK,
                http_response(route->type, route->bytes, route->size, MHD_RESPMEM_PERSISTENT));
        struct MHD_Response *response = current(server, route);
        return response ? HTTP(MHD_queue_response)(connection, MHD_HTTP_OK, response)
                        : http_refuse(connection, MHD_HTTP_SERVICE_UNAVAILABLE,
                                      "The daemon's loop is not answering.\n");
    }
    return http_refuse(
        connection, MHD_HTTP_NOT_FOUND,
        "Not found. Try /, /history, /api/status, /api/report, /api/events, /metrics "
        "or /healthz.\n");
}

WebServer *web_start(uv_loop_t *loop, const Endpoint *endpoint, WebSource source, Error *error)
{
    SocketAddress address;
    if (!on_demand_load(&http_library, "libmicrohttpd.so.12", error))
        return NULL;
    endpoint_numeric(endpoint, &address);
    int fd = socket_listen(&address);
    if (fd < 0) {
        error_set(error, ERROR_FAILED, "http: cannot listen on %s port %u: %s", endpoint->host,
                  endpoint->port, strerror(-fd));
        return NULL;
    }
    WebServer *server = xcalloc(1, sizeof *server);
    *server = (WebServer){.source = source,
                          .questions = questions_open(loop, source),
                          .doorbell = doorbell_open(loop, on_wanted, server)};
    monitor_init(&server->monitor);
    server->daemon = HTTP(MHD_start_daemon)(
        MHD_USE_POLL_INTERNAL_THREAD | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL, on_request, server,
        MHD_OPTION_LISTEN_SOCKET, fd, MHD_OPTION_CONNECTION_LIMIT, (unsigned)MAX_CONNECTIONS,
        MHD_OPTION_PER_IP_CONNECTION_LIMIT, (unsigned)MAX_FROM_ONE_ADDRESS,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)REQUEST_MEMORY, MHD_OPTION_CONNECTION_TIMEOUT,
        (unsigned)IDLE_SECONDS, MHD_OPTION_NOTIFY_COMPLETED, questions_completed, NULL,
        MHD_OPTION_END);
    if (server->daemon)
        return server;
    error_set(error, ERROR_FAILED, "http: the server did not start");
    web_stop(server);
    return NULL;
}

void web_stop(WebServer *server)
{
    if (!server)
        return;
    monitor_enter(&server->monitor);
    server->stopping = true;
    monitor_leave_changed(&server->monitor);
    questions_stop(server->questions);
    if (server->daemon)
        HTTP(MHD_stop_daemon)(server->daemon);
    questions_free(server->questions);
    for (WebDocument document = 0; document < WEB_DOCUMENTS; document++) {
        if (server->cache[document].response)
            HTTP(MHD_destroy_response)(server->cache[document].response);
        buffer_free(&server->written[document]);
    }
    doorbell_close(server->doorbell);
    monitor_destroy(&server->monitor);
    free(server);
}
