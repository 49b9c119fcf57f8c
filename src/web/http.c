#include "web/http.h"

#include <string.h>

void *http_library;

struct MHD_Response *http_response(const char *type, const void *bytes, size_t size,
                                   enum MHD_ResponseMemoryMode mode)
{
    struct MHD_Response *response =
        xchecked(HTTP(MHD_create_response_from_buffer)(size, (void *)bytes, mode));
    HTTP(MHD_add_response_header)(response, "Content-Type", type);
    HTTP(MHD_add_response_header)(response, "Cache-Control", "no-store");
    HTTP(MHD_add_response_header)(response, "X-Content-Type-Options", "nosniff");
    HTTP(MHD_add_response_header)
    (response, "Content-Security-Policy", "default-src 'self'; img-src data:");
    HTTP(MHD_add_response_header)(response, "Allow", "GET, HEAD");
    return response;
}

enum MHD_Result http_send(struct MHD_Connection *connection, unsigned status,
                          struct MHD_Response *response)
{
    enum MHD_Result result = HTTP(MHD_queue_response)(connection, status, response);
    HTTP(MHD_destroy_response)(response);
    return result;
}

enum MHD_Result http_refuse(struct MHD_Connection *connection, unsigned status, const char *text)
{
    return http_send(
        connection, status,
        http_response("text/plain; charset=utf-8", text, strlen(text), MHD_RESPMEM_PERSISTENT));
}
