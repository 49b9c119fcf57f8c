// libmicrohttpd. With the TLS library that comes with it, it takes 2 MB, so it is loaded on demand.
#pragma once

#include <microhttpd.h>

#include "base/on_demand.h"

#define HTTP(function) ON_DEMAND(http_library, function)
#define HTTP_JSON "application/json"

extern void *http_library;

struct MHD_Response *http_response(const char *type, const void *bytes, size_t size,
                                   enum MHD_ResponseMemoryMode mode);
// Takes over the response.
enum MHD_Result http_send(struct MHD_Connection *connection, unsigned status,
                          struct MHD_Response *response);
enum MHD_Result http_refuse(struct MHD_Connection *connection, unsigned status, const char *text);
