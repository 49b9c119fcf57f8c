#include "mqtt/diagnose.h"

#include <errno.h>
#include <netdb.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static int connect_plainly(const Endpoint *endpoint, Error *error)
{
    char port[8];
    struct addrinfo *found = NULL;
    snprintf(port, sizeof port, "%u", endpoint->port);
    int status = getaddrinfo(endpoint->host, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM},
                             &found),
        fd = -1;
    if (status != 0) {
        error_set(error, ERROR_FAILED, "cannot resolve the name %s: %s", endpoint->host,
                  gai_strerror(status));
        return -1;
    }
    for (const struct addrinfo *each = found; each && fd < 0; each = each->ai_next) {
        const struct timeval limit = {.tv_sec = 1};
        fd = socket(each->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
        if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit) == 0 &&
            setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit) == 0 &&
            connect(fd, each->ai_addr, each->ai_addrlen) == 0)
            break;
        error_set(error, ERROR_FAILED, "%s", strerror(errno == EINPROGRESS ? ETIMEDOUT : errno));
        if (fd >= 0)
            close(fd);
        fd = -1;
    }
    freeaddrinfo(found);
    return fd;
}

static const char *openssl_reason(void)
{
    const char *reason = ERR_reason_error_string(ERR_peek_error());
    return reason ? reason : "no reason given";
}

static bool load_files(SSL_CTX *context, const MqttConfig *config, Error *error)
{
    const char *key = config->key ? config->key : config->cert;
    if (config->ca ? !SSL_CTX_load_verify_locations(context, config->ca, NULL)
                   : !SSL_CTX_set_default_verify_paths(context))
        return FAIL(error, "TLS: cannot use the CA file %s: %s",
                    config->ca ? config->ca : "of the system", openssl_reason());
    if (config->cert && !SSL_CTX_use_certificate_chain_file(context, config->cert))
        return FAIL(error, "TLS: cannot use the client certificate %s: %s", config->cert,
                    openssl_reason());
    if (key && !SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM))
        return FAIL(error, "TLS: cannot use the client key %s: %s", key, openssl_reason());
    return true;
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

static void shake_hands(SSL *tls, const MqttConfig *config, const char *host, Error *error)
{
    if (config->verify_host && !X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(tls), host))
        SSL_set1_host(tls, host);
    SSL_set_tlsext_host_name(tls, host);
    SSL_set_verify(tls, SSL_VERIFY_PEER, NULL);
    ERR_clear_error();
    char byte;
    // With TLS 1.3, a broker that refuses our certificate says so only after the handshake.
    if (SSL_connect(tls) == 1 && (SSL_read(tls, &byte, 1) > 0 || !ERR_peek_error()))
        return;
    if (SSL_get_verify_result(tls) != X509_V_OK)
        explain_certificate(SSL_get_verify_result(tls), host, error);
    else
        error_set(error, ERROR_FAILED,
                  "TLS: the handshake failed (%s); is this a TLS port, and does the broker accept "
                  "our client certificate, or want one?",
                  openssl_reason());
}

void diagnose_connection(const MqttConfig *config, const Broker *broker, Error *error)
{
    int fd = connect_plainly(&broker->endpoint, error);
    if (fd < 0)
        return;
    error_set(error, ERROR_FAILED, "the port is open, but there was no MQTT %s answer%s",
              config->version5 ? "5" : "3.1.1",
              broker->tls ? "" : "; does the broker want mqtts://?");
    if (broker->tls) {
        SSL_CTX *context = xchecked(SSL_CTX_new(TLS_client_method()));
        ERR_clear_error();
        SSL *tls = load_files(context, config, error) ? SSL_new(context) : NULL;
        if (tls && SSL_set_fd(tls, fd))
            shake_hands(tls, config, broker->endpoint.host, error);
        SSL_free(tls);
        SSL_CTX_free(context);
        ERR_clear_error();
    }
    close(fd);
}
