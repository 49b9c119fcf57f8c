#include "web/server.h"

#include <microhttpd.h>
#include <string.h>

#include "base/on_demand.h"
#include "base/thread.h"

// With the TLS library that comes with it, libmicrohttpd takes 2 MB.
static void *library;
#define CALL(function) ON_DEMAND(library, function)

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

// The build makes these from the files beside this one.
static const unsigned char page_html[] = {
#include "page.html.inc"
};
static const unsigned char page_css[] = {
#include "page.css.inc"
};
static const unsigned char page_js[] = {
#include "page.js.inc"
};
static const unsigned char words_js[] = {
#include "words.js.inc"
};

#define JSON "application/json"
#define TEXT "text/plain; charset=utf-8"

static const struct Route {
    const char *path, *type;
    const unsigned char *bytes; // or else it is `document`
    size_t size;
    WebDocument document;
} routes[] = {
    {"/", "text/html; charset=utf-8", page_html, sizeof page_html, 0},
    {"/page.css", "text/css; charset=utf-8", page_css, sizeof page_css, 0},
    {"/page.js", "text/javascript; charset=utf-8", page_js, sizeof page_js, 0},
    {"/words.js", "text/javascript; charset=utf-8", words_js, sizeof words_js, 0},
    {"/api/status", JSON, NULL, 0, WEB_OVERVIEW},
    {"/metrics", "text/plain; version=0.0.4; charset=utf-8", NULL, 0, WEB_METRICS},
    {"/healthz", JSON, NULL, 0, WEB_HEALTH},
};

struct WebServer {
    struct MHD_Daemon *daemon;
    Doorbell *doorbell;
    WebRenderer render;
    void *context;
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
            server->render(server->context, document, &server->written[document]);
            server->cost = clock_now() - began;
            server->wanted[document] = false;
        }
        monitor_leave_changed(&server->monitor);
    }
}

static struct MHD_Response *make_response(const char *type, const void *bytes, size_t size,
                                          enum MHD_ResponseMemoryMode mode)
{
    struct MHD_Response *response =
        xchecked(CALL(MHD_create_response_from_buffer)(size, (void *)bytes, mode));
    CALL(MHD_add_response_header)(response, "Content-Type", type);
    CALL(MHD_add_response_header)(response, "Cache-Control", "no-store");
    CALL(MHD_add_response_header)(response, "X-Content-Type-Options", "nosniff");
    CALL(MHD_add_response_header)
    (response, "Content-Security-Policy", "default-src 'self'; img-src data:");
    CALL(MHD_add_response_header)(response, "Allow", "GET, HEAD");
    return response;
}

// NULL if the loop does not answer.
static struct MHD_Response *current(WebServer *server, const struct Route *route)
{
    WebDocument document = route->document;
    Micros now = clock_now();
    if (now < server->cache[document].fresh_until)
        return server->cache[document].response;
    if (server->cache[document].response)
        CALL(MHD_destroy_response)(server->cache[document].response);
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
            make_response(route->type, written->data, written->length, MHD_RESPMEM_MUST_FREE);
        *written = (Buffer){0};
    }
    server->cache[document].fresh_until =
        clock_now() + MAX(SHORTEST_REUSE, server->cost * REUSE_FACTOR);
    monitor_leave(&server->monitor);
    return server->cache[document].response;
}

static enum MHD_Result send_fixed(struct MHD_Connection *connection, unsigned status,
                                  const char *type, const void *bytes, size_t size)
{
    struct MHD_Response *response = make_response(type, bytes, size, MHD_RESPMEM_PERSISTENT);
    enum MHD_Result result = CALL(MHD_queue_response)(connection, status, response);
    CALL(MHD_destroy_response)(response);
    return result;
}

static enum MHD_Result send_refusal(struct MHD_Connection *connection, unsigned status,
                                    const char *text)
{
    return send_fixed(connection, status, TEXT, text, strlen(text));
}

// Answering at the first call means that no request body is ever read.
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *body, size_t *body_size, void **request)
{
    (void)version, (void)body, (void)request;
    *body_size = 0;
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return send_refusal(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "This server is read-only.\n");
    for (const struct Route *route = routes; route < routes + COUNT_OF(routes); route++) {
        if (strcmp(path, route->path) != 0)
            continue;
        if (route->bytes)
            return send_fixed(connection, MHD_HTTP_OK, route->type, route->bytes, route->size);
        struct MHD_Response *response = current(context, route);
        return response ? CALL(MHD_queue_response)(connection, MHD_HTTP_OK, response)
                        : send_refusal(connection, MHD_HTTP_SERVICE_UNAVAILABLE,
                                       "The daemon's loop is not answering.\n");
    }
    return send_refusal(connection, MHD_HTTP_NOT_FOUND,
                        "Not found. Try /, /api/status, /metrics or /healthz.\n");
}

WebServer *web_start(uv_loop_t *loop, const Endpoint *endpoint, WebRenderer render, void *context,
                     Error *error)
{
    SocketAddress address;
    if (!on_demand_load(&library, "libmicrohttpd.so.12", error))
        return NULL;
    endpoint_numeric(endpoint, &address);
    int fd = socket_listen(&address);
    if (fd < 0) {
        error_set(error, ERROR_FAILED, "http: cannot listen on %s port %u: %s", endpoint->host,
                  endpoint->port, strerror(-fd));
        return NULL;
    }
    WebServer *server = xcalloc(1, sizeof *server);
    *server = (WebServer){
        .render = render, .context = context, .doorbell = doorbell_open(loop, on_wanted, server)};
    monitor_init(&server->monitor);
    server->daemon = CALL(MHD_start_daemon)(
        MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC, 0, NULL, NULL, on_request, server,
        MHD_OPTION_LISTEN_SOCKET, fd, MHD_OPTION_CONNECTION_LIMIT, (unsigned)MAX_CONNECTIONS,
        MHD_OPTION_PER_IP_CONNECTION_LIMIT, (unsigned)MAX_FROM_ONE_ADDRESS,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)REQUEST_MEMORY, MHD_OPTION_CONNECTION_TIMEOUT,
        (unsigned)IDLE_SECONDS, MHD_OPTION_END);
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
    if (server->daemon)
        CALL(MHD_stop_daemon)(server->daemon);
    for (WebDocument document = 0; document < WEB_DOCUMENTS; document++) {
        if (server->cache[document].response)
            CALL(MHD_destroy_response)(server->cache[document].response);
        buffer_free(&server->written[document]);
    }
    doorbell_close(server->doorbell);
    monitor_destroy(&server->monitor);
    free(server);
}
