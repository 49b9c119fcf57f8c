// `fieldpost address`. Whoever hears the request takes the address, so it first makes sure that
// only one device will: by broadcast on a line with one, or by the present address or the product.
#include <stdio.h>
#include <string.h>

#include "base/bytes.h"
#include "base/text.h"
#include "cli/address.h"
#include "codec/sunpn.h"

typedef struct {
    uint16_t address;
    uint8_t product;
} Target;

static Station station_at(uint16_t address)
{
    bool everyone = address == SUNPN_EVERY_ADDRESS;
    return (Station){&driver_sunpn, address, everyone ? SUNPN_EVERY_ADDRESS : SUNPN_DEFAULT_HOST};
}

static void on_frame(void *context, const Incoming *frame)
{
    RollCall *roll = context;
    if (frame->answer != ANSWER_GOOD)
        return;
    roll->answers++;
    roll->host = get_be16(frame->image);
    roll->address = get_be16(frame->image + 2);
}

RollCall call_the_roll(Wire *wire, uint16_t address, uint8_t product)
{
    Station station = station_at(address);
    RollCall roll = {.product = product};
    Request request = {.station = &station, .block = {SUNPN(product, 'A', 0, 4)}};
    void (*overhear)(void *, const Incoming *) = wire->overhear;
    void *context = wire->context;
    uint64_t damaged = wire->exchange.receiver.damaged_frames,
             junk = wire->exchange.receiver.junk_bytes;
    wire->overhear = on_frame;
    wire->context = &roll;
    if (wire_ask(wire, &request))
        wire_listen(wire, true, wire->timeout);
    // Adapters add a byte or two; devices that talk at once leave more.
    roll.garbled =
        wire->exchange.receiver.damaged_frames > damaged ||
        wire->exchange.receiver.junk_bytes + wire->exchange.receiver.size > junk + SUNPN_OVERHEAD;
    wire->overhear = overhear;
    wire->context = context;
    return roll;
}

// Not every model answers to "every product".
static RollCall find_lone_device(Wire *wire, Target target)
{
    RollCall found = call_the_roll(wire, target.address, target.product);
    if (target.product != SUNPN_EVERY_PRODUCT)
        return found;
    unsigned by_product = 0;
    bool asked[UINT8_MAX + 1] = {true};
    for (const Model *const *model = models; *model; model++) {
        const Layout *layout = model_layout(*model, FAMILY_SUNPN);
        uint8_t product = layout ? layout_product(layout) : 0;
        if (asked[product])
            continue;
        asked[product] = true;
        RollCall roll = call_the_roll(wire, target.address, product);
        by_product += roll.answers;
        roll.garbled |=
            found.garbled || (roll.answers && found.answers && roll.address != found.address);
        found.garbled = roll.garbled;
        if (roll.answers >= MAX(found.answers, 1))
            found = roll;
    }
    found.answers = MAX(found.answers, by_product);
    return found;
}

static int change_address(Wire *wire, Target target, const RollCall *found, uint16_t address,
                          uint16_t host)
{
    bool unicast = target.address != SUNPN_EVERY_ADDRESS;
    Station station = station_at(target.address);
    Request request = {
        .station = &station, .block = {SUNPN(found->product, 'a', 0, 4)}, .write = true, .size = 4};
    RollCall neighbour = unicast && address != target.address
                             ? call_the_roll(wire, address, found->product)
                             : (RollCall){0};
    if (neighbour.answers || neighbour.garbled)
        return complain(EXIT_FAILURE, "another device of this kind has the address %u already",
                        address);
    put_be(request.image, 2, host);
    put_be(request.image + 2, 2, address);
    wire_ask(wire, &request);
    RollCall after = call_the_roll(wire, unicast ? address : SUNPN_EVERY_ADDRESS, found->product);
    if (after.answers != 1 || after.address != address || after.host != host)
        return complain(EXIT_FAILURE, "the address was not changed. A monitor takes a new one only "
                                      "within 30 seconds of power-up: "
                                      "switch it off and on, and run this again at once");
    printf("address %u, host address %u (was %u, %u)\n", address, host, found->address,
           found->host);
    return EXIT_SUCCESS;
}

static int converse(Wire *wire, Target target, const uint64_t *address, const uint64_t *host)
{
    const Driver *sunpn = &driver_sunpn;
    RollCall found = {0};
    if (wire_connect(wire, wire->bauds[0], &sunpn, 1))
        found = find_lone_device(wire, target);
    if (wire->failure.code)
        return complain(EXIT_FAILURE, "%s", wire->failure.message);
    if (found.answers > 1 || found.garbled)
        return complain(EXIT_FAILURE,
                        "more than one device answers, and all would take the new address; leave "
                        "only one on the line, or choose with --current and --product; \"fieldpost "
                        "scan\" lists them");
    if (!found.answers)
        return complain(EXIT_FAILURE,
                        "no SUNPN device answers on %s; check power, wiring (A and B) and --baud",
                        wire->bus.link.label);
    if (address || host)
        return change_address(wire, target, &found, (uint16_t)(address ? *address : found.address),
                              (uint16_t)(host ? *host : found.host));
    printf("address %u, host address %u\nA monitor takes a new address only within 30 seconds of "
           "power-up.\n",
           found.address, found.host);
    return EXIT_SUCCESS;
}

static bool parse_address(const char *text, uint64_t *address)
{
    if (!text || (parse_unsigned(text, address) && *address < SUNPN_EVERY_ADDRESS))
        return true;
    complain(EXIT_USAGE, "an address is a number from 0 to 65534, not \"%s\"", text);
    return false;
}

static bool parse_product(const char *text, uint8_t *product)
{
    uint64_t number = 0;
    if (!text)
        return true;
    const char *name = strcmp(text, "monitor") == 0   ? "sp-jd02a"
                       : strcmp(text, "gateway") == 0 ? "sp-wg200a"
                                                      : text;
    for (const Model *const *model = models; *model; model++)
        if (strcmp((*model)->name, name) == 0 && model_layout(*model, FAMILY_SUNPN))
            number = layout_product(model_layout(*model, FAMILY_SUNPN));
    if (!number && (!parse_unsigned(text, &number) || number > UINT8_MAX)) {
        complain(EXIT_USAGE,
                 "--product takes monitor, gateway, a SUNPN model or its product code, not \"%s\"",
                 text);
        return false;
    }
    *product = (uint8_t)number;
    return true;
}

int run_address(const Arguments *arguments)
{
    const char *new_address = arguments->word_count > 1 ? arguments->words[1] : NULL,
               *new_host = arguments->options[OPTION_HOST_ADDRESS];
    uint64_t address, host, current = SUNPN_EVERY_ADDRESS;
    uint8_t product = SUNPN_EVERY_PRODUCT;
    Wire wire;
    if (!parse_address(new_address, &address) || !parse_address(new_host, &host) ||
        !parse_address(arguments->options[OPTION_CURRENT], &current) ||
        !parse_product(arguments->options[OPTION_PRODUCT], &product) ||
        !wire_init(&wire, arguments, 400 * MILLISECOND))
        return EXIT_USAGE;
    int status = converse(&wire, (Target){(uint16_t)current, product},
                          new_address ? &address : NULL, new_host ? &host : NULL);
    wire_release(&wire);
    return status;
}
