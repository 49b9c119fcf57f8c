// The password and TLS files, which are read anew for each connection.
#pragma once

#include "config/config.h"

// The file's first line; "" for a NULL path.
bool secret_read(const char *path, Buffer *secret, Error *error);
// Loads the TLS files as a connection would, but never asks for a password on the terminal.
// ERROR_FORBIDDEN is a key that we have no right password for.
bool secrets_check_tls(const MqttConfig *config, Error *error);
