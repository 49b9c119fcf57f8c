// WORKAROUND for Paho 1.3.12 to 1.3.15. It counts the name look-up in its timeout and tries one
// address, so we give it an address. It would then check the certificate against that, it cannot
// check an IPv6 address, and it gives one code for every failure. So we watch the handshake
// through OpenSSL, and name the host there.
#pragma once

#include "config/config.h"

typedef struct {
    const char *host;
    bool verify_host;
    bool began, done;
    long verdict;      // on the broker's certificate
    char problem[100]; // OpenSSL's first word on it, or the broker's alert
} Handshake;

// This thread's TLS connections report to `handshake`, until it is NULL.
void handshake_watch(Handshake *handshake);
// For Paho's ssl_error_cb.
int handshake_note_error(const char *text, size_t size, void *context);
// False if TLS was not the trouble.
bool handshake_explain(const Handshake *handshake, Error *error);
