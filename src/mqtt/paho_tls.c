#include "mqtt/paho_tls.h"

#include <arpa/inet.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stdio.h>
#include <string.h>

static _Thread_local Handshake *watched;

static void name_the_host(SSL *tls, const Handshake *handshake)
{
    struct in6_addr unused;
    bool numeric = inet_pton(AF_INET, handshake->host, &unused) == 1 ||
                   inet_pton(AF_INET6, handshake->host, &unused) == 1;
    SSL_set_tlsext_host_name(tls, numeric ? NULL : (char *)handshake->host);
    if (handshake->verify_host && numeric)
        X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(tls), handshake->host);
    else if (handshake->verify_host)
        SSL_set1_host(tls, handshake->host);
}

static void on_progress(const SSL *tls, int where, int detail)
{
    Handshake *handshake = watched;
    if (!handshake)
        return;
    if (where & SSL_CB_HANDSHAKE_START && !handshake->began)
        name_the_host((SSL *)tls, handshake);
    handshake->began = true;
    handshake->done |= (where & SSL_CB_HANDSHAKE_DONE) != 0;
    handshake->verdict = SSL_get_verify_result(tls);
    if ((where & SSL_CB_READ_ALERT) == SSL_CB_READ_ALERT && detail >> 8 == SSL3_AL_FATAL)
        snprintf(handshake->problem, sizeof handshake->problem, "the broker says: %s",
                 (detail & 0xFF) == TLS13_AD_CERTIFICATE_REQUIRED
                     ? "it wants a client certificate"
                     : SSL_alert_desc_string_long(detail));
}

static void on_new_connection(void *tls, void *data, CRYPTO_EX_DATA *all, int index, long number,
                              void *pointer)
{
    (void)data, (void)all, (void)index, (void)number, (void)pointer;
    SSL_set_info_callback(tls, on_progress);
}

void handshake_watch(Handshake *handshake)
{
    static bool hooked;
    if (handshake && !hooked)
        hooked = SSL_get_ex_new_index(0, NULL, on_new_connection, NULL, NULL) >= 0;
    watched = handshake;
}

int handshake_note_error(const char *text, size_t size, void *context)
{
    Handshake *handshake = context;
    // error:CODE:library:function:reason:file:line
    for (int field = 0; field < 4 && memchr(text, ':', size); field++) {
        size -= strcspn(text, ":") + 1;
        text = strchr(text, ':') + 1;
    }
    if (!*handshake->problem)
        snprintf(handshake->problem, sizeof handshake->problem, "%.*s", (int)strcspn(text, ":\n"),
                 text);
    return 1;
}

static void explain_certificate(long verdict, const char *host, Error *error)
{
    const char *text = X509_verify_cert_error_string(verdict);
    if (verdict == X509_V_ERR_HOSTNAME_MISMATCH || verdict == X509_V_ERR_IP_ADDRESS_MISMATCH)
        error_set(error, ERROR_FAILED,
                  "TLS: wrong host name: the broker's certificate is not for %s", host);
    else if (verdict == X509_V_ERR_CERT_NOT_YET_VALID || verdict == X509_V_ERR_CERT_HAS_EXPIRED)
        error_set(error, ERROR_FAILED,
                  "TLS: the broker's %s; check its dates and this computer's clock", text);
    else
        error_set(error, ERROR_FAILED,
                  "TLS: unknown CA: the broker's certificate is not trusted (%s); check \"tls: "
                  "{ca: ...}\"",
                  text);
}

bool handshake_explain(const Handshake *handshake, Error *error)
{
    if (handshake->verdict != X509_V_OK)
        explain_certificate(handshake->verdict, handshake->host, error);
    else if (*handshake->problem)
        error_set(error, ERROR_FAILED, "TLS: the handshake failed (%s)", handshake->problem);
    else if (handshake->began && !handshake->done)
        error_set(error, ERROR_FAILED, "TLS: the port is open, but did not finish the handshake");
    else
        return false;
    return true;
}
