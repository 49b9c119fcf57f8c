#undef _FORTIFY_SOURCE // which would define recv first

#include "mqtt/paho_tap.h"

#include <openssl/ssl.h>
#include <string.h>
#include <sys/socket.h>

#include "base/memory.h"

static _Thread_local Tap *active;

void tap_this_thread(Tap *tap)
{
    active = tap;
}

// Returns whether to go on.
static bool feed(Tap *tap, int socket, const uint8_t *bytes, size_t size)
{
    bool go_on = true;
    tap->socket = socket;
    tap->bytes_read += size;
    for (size_t at = 0; at < size;) {
        if (tap->expects == TAP_TYPE) {
            tap->type = bytes[at++] >> 4;
            tap->length = tap->have = tap->length_shift = 0;
            tap->expects = TAP_LENGTH;
        } else if (tap->expects == TAP_LENGTH) {
            tap->length |= (size_t)(bytes[at] & 0x7F) << tap->length_shift;
            tap->length_shift = MIN(tap->length_shift + 7, 21);
            tap->expects = bytes[at++] & 0x80 ? TAP_LENGTH : TAP_BODY;
        } else {
            size_t piece = MIN(size - at, tap->length - tap->have);
            if (tap->have < sizeof tap->body)
                memcpy(tap->body + tap->have, bytes + at, MIN(piece, sizeof tap->body - tap->have));
            tap->have += piece;
            at += piece;
        }
        if (tap->expects == TAP_BODY && tap->have == tap->length) {
            tap->expects = TAP_TYPE;
            go_on &=
                tap->packet(tap->context, tap->type, tap->body, MIN(tap->length, sizeof tap->body));
        }
    }
    return go_on;
}

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's names are reserved
ssize_t recv(int socket, void *bytes, size_t size, int flags)
{
    ssize_t got = recvfrom(socket, bytes, size, flags, NULL, NULL);
    return got > 0 && active && !feed(active, socket, bytes, (size_t)got) ? 0 : got;
}

int SSL_read(SSL *ssl, void *buf, int num)
{
    size_t got = 0;
    if (num >= 0 && SSL_read_ex(ssl, buf, (size_t)num, &got))
        return active && !feed(active, SSL_get_fd(ssl), buf, got) ? 0 : (int)got;
    int cause = SSL_get_error(ssl, 0);
    return cause == SSL_ERROR_WANT_READ || cause == SSL_ERROR_WANT_WRITE ? -1 : 0;
}
