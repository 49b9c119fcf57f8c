#include "mqtt/secrets.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    Buffer text;
    bool asked_for;
} KeyPassword;

bool secret_read(const char *path, Buffer *secret, Error *error)
{
    int result = path ? buffer_read_file(secret, path, UINT16_MAX) : 0;
    if (result < 0)
        return FAIL(error, "cannot read the password file %s: %s", path, strerror(-result));
    buffer_add(secret, "");
    if (secret->length >= 3 && memcmp(secret->data, "\xEF\xBB\xBF", 3) == 0)
        memmove(secret->data, secret->data + 3, secret->length - 2);
    secret->data[strcspn(secret->data, "\r\n")] = '\0';
    return true;
}

static int give_password(char *out, int size, int writing, void *context)
{
    (void)writing;
    KeyPassword *password = context;
    password->asked_for = true;
    return MIN(snprintf(out, (size_t)size, "%s", password->text.data), size - 1);
}

static const char *openssl_reason(void)
{
    const char *reason = ERR_reason_error_string(ERR_peek_error());
    return reason ? reason : "no reason given";
}

static bool load_files(SSL_CTX *context, const MqttConfig *config, const KeyPassword *password,
                       Error *error)
{
    const char *key = config->key ? config->key : config->cert;
    if (config->ca && !SSL_CTX_load_verify_locations(context, config->ca, NULL))
        return FAIL(error, "TLS: cannot use the CA file %s: %s", config->ca, openssl_reason());
    if (config->cert && !SSL_CTX_use_certificate_chain_file(context, config->cert))
        return FAIL(error, "TLS: cannot use the client certificate %s: %s", config->cert,
                    openssl_reason());
    if (!key || SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM))
        return true;
    if (password->asked_for && !config->key_password_file)
        return FAIL_AS(
            error, ERROR_FORBIDDEN,
            "TLS: the client key %s is encrypted; put its password in a file, and name that "
            "under \"tls: {key_password_file: ...}\"",
            key);
    if (password->asked_for && ERR_GET_REASON(ERR_peek_error()) != X509_R_KEY_VALUES_MISMATCH)
        return FAIL_AS(error, ERROR_FORBIDDEN,
                       "TLS: the password in %s does not open the client key %s",
                       config->key_password_file, key);
    return FAIL(error, "TLS: cannot use the client key %s: %s", key, openssl_reason());
}

bool secrets_check_tls(const MqttConfig *config, Error *error)
{
    KeyPassword password = {0};
    if (!config->ca && !config->cert)
        return true;
    SSL_CTX *context = xchecked(SSL_CTX_new(TLS_client_method()));
    SSL_CTX_set_default_passwd_cb(context, give_password);
    SSL_CTX_set_default_passwd_cb_userdata(context, &password);
    ERR_clear_error();
    bool good = secret_read(config->key_password_file, &password.text, error) &&
                load_files(context, config, &password, error);
    ERR_clear_error();
    SSL_CTX_free(context);
    buffer_free(&password.text);
    return good;
}
