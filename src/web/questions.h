// Requests that the history answers. Their connections are put to sleep meanwhile, so a long report
// holds up no other request.
//
//   HTTP thread: new -> loop: asked -> loop: answered -> HTTP thread: sent, and freed
#pragma once

#include "web/http.h"
#include "web/server.h"

typedef struct Questions Questions;

// For the loop.
Questions *questions_open(uv_loop_t *loop, WebSource source);
// Wakes every connection, as the server must not stop before that.
void questions_stop(Questions *questions);
void questions_free(Questions *questions);

// For the HTTP thread.
bool questions_route(const char *path, QueryKind *kind);
enum MHD_Result questions_handle(Questions *questions, QueryKind kind,
                                 struct MHD_Connection *connection, void **request);
void questions_completed(void *context, struct MHD_Connection *connection, void **request,
                         enum MHD_RequestTerminationCode code);
