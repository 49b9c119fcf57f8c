// Paho's bare QoS 1 rate, with 64 messages outstanding: the yardstick for draining a backlog.
// usage: paho_rate PORT COUNT BYTES
#include <MQTTAsync.h>
#include <semaphore.h>
#include <stdio.h>

#include "base/buffer.h"
#include "base/clock.h"

enum { OUTSTANDING = 64 };

static void on_success(void *room, MQTTAsync_successData *response)
{
    (void)response;
    sem_post(room);
}

static void on_failure(void *room, MQTTAsync_failureData *response)
{
    (void)room;
    fprintf(stderr, "paho_rate: failed with code %d\n", response->code);
    exit(EXIT_FAILURE);
}

int main(int count, char **words)
{
    if (count != 4)
        return EXIT_FAILURE;
    long messages = strtol(words[2], NULL, 10);
    Buffer url = {0}, payload = {0};
    buffer_printf(&url, "tcp://127.0.0.1:%s", words[1]);
    buffer_printf(&payload, "%*s", (int)strtol(words[3], NULL, 10), "");
    sem_t room;
    sem_init(&room, 0, 0);
    MQTTAsync client;
    MQTTAsync_connectOptions options = MQTTAsync_connectOptions_initializer;
    options.onSuccess = on_success;
    options.onFailure = on_failure;
    options.context = &room;
    MQTTAsync_create(&client, url.data, "paho-rate", MQTTCLIENT_PERSISTENCE_NONE, NULL);
    MQTTAsync_connect(client, &options);
    sem_wait(&room);
    Micros began = clock_now();
    for (long sent = 0; sent < messages + OUTSTANDING; sent++) {
        MQTTAsync_responseOptions response = MQTTAsync_responseOptions_initializer;
        response.onSuccess = on_success;
        response.onFailure = on_failure;
        response.context = &room;
        if (sent >= OUTSTANDING)
            sem_wait(&room);
        if (sent < messages)
            MQTTAsync_send(client, "bench/paho/state", (int)payload.length, payload.data, 1, 1,
                           &response);
    }
    printf("%.0f\n", (double)messages / clock_seconds(clock_now() - began));
    buffer_free(&url);
    buffer_free(&payload);
    return EXIT_SUCCESS;
}
