#include <math.h>
#include <stdio.h>

#include "bus/timing.h"
#include "cli/cli.h"
#include "mqtt/secrets.h"

static double milliseconds(Micros duration)
{
    return clock_seconds(duration) * 1000;
}

static void describe_bus(const BusConfig *bus)
{
    const LinkConfig *link = &bus->link;
    BusEstimate estimate = bus_estimate(bus);
    printf("bus %s: %zu device%s on %s", bus->name, bus->device_count,
           bus->device_count == 1 ? "" : "s", link->label);
    if (link->kind == LINK_SERIAL || bus->gateway_baud)
        printf(" at %u baud", bus->gateway_baud ? bus->gateway_baud : link->baud);
    if (link->kind == LINK_SERIAL || estimate.round)
        printf("; a cycle takes %.0f ms", milliseconds(estimate.round));
    else
        printf("; the cycle time depends on the gateway (see \"gateway_baud\")");
    if (estimate.shortest != NEVER)
        printf("; shortest poll period %g ms", milliseconds(estimate.shortest));
    if (estimate.load > 0)
        printf("; load %.0f%%", estimate.load * 100);
    putchar('\n');
    if (estimate.load > 1)
        printf("warning: bus %s cannot meet its poll periods; it can poll every device every %.0f "
               "ms at best\n",
               bus->name, ceil(milliseconds(MAX(estimate.round, estimate.achievable))));
}

int run_check(const Arguments *arguments)
{
    Config *config = load_config(arguments, true);
    if (!config)
        return EXIT_USAGE;
    Error error = {0};
    // The files may be for another computer, or for the service's eyes only.
    if (!secrets_check_tls(&config->mqtt, &error) && error.code != ERROR_FORBIDDEN)
        printf("warning: %s\n", error.message);
    if (error.code == ERROR_FORBIDDEN) {
        complain(EXIT_USAGE, "%s: %s", config->path, error.message);
        config_release(config);
        return EXIT_USAGE;
    }
    for (size_t i = 0; i < config->bus_count; i++) {
        describe_bus(&config->buses[i]);
        if (arguments->options[OPTION_POINTS])
            print_points(&config->buses[i]);
    }
    for (size_t i = 0; i < config->mqtt.broker_count; i++)
        printf("broker %s\n", config->mqtt.brokers[i].url);
    printf("%s is valid; topics are under %s\n", config->path, config->mqtt.prefix);
    config_release(config);
    return EXIT_SUCCESS;
}
