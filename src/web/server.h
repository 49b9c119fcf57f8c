// The read-only HTTP server. It has a thread of its own, and asks the loop for a document at most
// a few times a second, however many clients there are.
#pragma once

#include "base/buffer.h"
#include "config/endpoint.h"
#include "history/inquiry.h"
#include "loop/watch.h"

typedef struct WebServer WebServer;
typedef enum { WEB_OVERVIEW, WEB_METRICS, WEB_HEALTH, WEB_DOCUMENTS } WebDocument;

// These run on the loop.
typedef struct {
    void *context;
    void (*render)(void *context, WebDocument document, Buffer *out);
    // Takes an inquiry that lacks only what inquiry_begin adds.
    void (*ask)(void *context, Inquiry *inquiry);
} WebSource;

WebServer *web_start(uv_loop_t *loop, const Endpoint *endpoint, WebSource source, Error *error);
// Does nothing for NULL.
void web_stop(WebServer *server);
