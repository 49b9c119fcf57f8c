// Paho gives one code for every failure to connect. This goes through the steps again, to name
// the one that fails. It sends no credentials.
#pragma once

#include "config/config.h"

void diagnose_connection(const MqttConfig *config, const Broker *broker, Error *error);
