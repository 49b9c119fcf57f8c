// The read-only HTTP server. It has a thread of its own, and asks the loop for a document at most
// a few times a second, however many clients there are.
#pragma once

#include "base/buffer.h"
#include "config/endpoint.h"
#include "loop/watch.h"

typedef struct WebServer WebServer;
typedef enum { WEB_OVERVIEW, WEB_METRICS, WEB_HEALTH, WEB_DOCUMENTS } WebDocument;
// Runs on the loop.
typedef void (*WebRenderer)(void *context, WebDocument document, Buffer *out);

WebServer *web_start(uv_loop_t *loop, const Endpoint *endpoint, WebRenderer render, void *context,
                     Error *error);
// Does nothing for NULL.
void web_stop(WebServer *server);
