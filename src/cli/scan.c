// `fieldpost scan`: progress goes to stderr, and a configuration to stdout.
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/json.h"
#include "base/text.h"
#include "cli/address.h"
#include "cli/identify.h"
#include "codec/sunpn.h"
#include "codec/sz06.h"

// The SZ06 manual gives a whole network about this long to answer a broadcast.
#define BROADCAST_TIME (50 * SECOND)
enum { MAX_FINDINGS = 2000 };

typedef struct {
    Wire wire;
    bool addresses[UINT16_MAX + 1];
    const Driver *chosen[DRIVER_COUNT];
    size_t chosen_count;
    Micros wait; // negative: decide by what is found
    Finding findings[MAX_FINDINGS];
    size_t count;
} Survey;

static void add_finding(Survey *survey, Finding finding)
{
    char address[ADDRESS_TEXT_SIZE];
    for (const Finding *known = survey->findings; known < survey->findings + survey->count; known++)
        if (known->driver->family == finding.driver->family && known->address == finding.address &&
            known->model == finding.model)
            return;
    if (survey->count == MAX_FINDINGS)
        return;
    survey->findings[survey->count++] = finding;
    fprintf(stderr, "%s  found %s at address %s (%s)\n", isatty(STDERR_FILENO) ? "\r\033[K" : "",
            finding.model->name, address_text(finding.driver, finding.address, address),
            finding.driver->name);
}

static void on_frame(void *context, const Incoming *frame)
{
    Survey *survey = context;
    if (frame->driver->family == FAMILY_SZ06 && frame->address != SZ06_EVERY_NODE)
        add_finding(survey, (Finding){first_model(frame->driver, false),
                                      frame->driver,
                                      frame->address,
                                      survey->wire.bus.link.baud,
                                      {0}});
}

static void show_progress(const char *what, size_t done, size_t total)
{
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "\r\033[K%s: %zu of %zu%s", what, done, total, done == total ? "\n" : "");
    else if (done == total || done % 8 == 0)
        fprintf(stderr, "%s: %zu of %zu\n", what, done, total);
}

static void try_address(Survey *survey, const Driver *driver, uint32_t address)
{
    Finding found[MAX_AT_ONE_ADDRESS];
    size_t count = identify(&survey->wire, driver, address, found);
    for (size_t i = 0; i < count; i++)
        add_finding(survey, found[i]);
}

static void sweep(Survey *survey, const Driver *driver)
{
    size_t total = 0, done = 0, before = survey->count;
    for (uint32_t address = driver->first_address; address <= driver->last_address; address++)
        total += survey->addresses[address];
    for (uint32_t address = driver->first_address;
         address <= driver->last_address && !survey->wire.failure.code; address++) {
        if (survey->addresses[address]) {
            try_address(survey, driver, address);
            show_progress(driver->name, ++done, total);
        }
    }
    // A lone SUNPN device tells its address, and a Modbus TCP device may answer only to unit 255.
    RollCall roll = driver->family == FAMILY_SUNPN
                        ? call_the_roll(&survey->wire, SUNPN_EVERY_ADDRESS, SUNPN_EVERY_PRODUCT)
                        : (RollCall){0};
    if (roll.answers && !survey->addresses[roll.address] && roll.address <= driver->last_address)
        try_address(survey, driver, roll.address);
    if (driver->flags & DRIVER_ALONE && survey->count == before)
        try_address(survey, driver, driver->last_address);
}

static void broadcast(Survey *survey, const Driver *driver)
{
    static const Block questions[] = {
        {.command = SZ06_QUERY_PARAMETER, .index = SZ06_PARAMETER_SEARCH},
        {.command = SZ06_QUERY_IO, .index = SZ06_ALL}};
    const Station everyone = {.driver = driver, .address = SZ06_EVERY_NODE};
    fprintf(stderr, "%s: asking every node to answer\n", driver->name);
    for (size_t i = 0; i < COUNT_OF(questions); i++)
        wire_ask(&survey->wire, &(Request){.station = &everyone, .block = questions[i]});
}

static void await_nodes(Survey *survey, Micros asked_at, size_t before)
{
    bool nodes = false;
    for (size_t i = before; i < survey->count; i++)
        nodes |= survey->findings[i].driver->family == FAMILY_SZ06;
    Micros wait = survey->wait >= 0 ? survey->wait : nodes || !survey->count ? BROADCAST_TIME : 0;
    if (!wait && survey->wait < 0)
        fputs("no SZ06 node has answered so far; if there are some, give them longer with --wait "
              "50s\n",
              stderr);
    for (Micros left; (left = asked_at + wait - clock_now()) > 0 && !survey->wire.failure.code;) {
        wire_listen(&survey->wire, false, left % SECOND + MILLISECOND);
        show_progress("seconds for SZ06 nodes to answer (see --wait)",
                      (size_t)(wait / SECOND - MIN(left, wait - 1) / SECOND),
                      (size_t)(wait / SECOND));
    }
}

static void scan_shared_line(Survey *survey, unsigned baud)
{
    const Driver *sharing[DRIVER_COUNT];
    size_t count = 0, before = survey->count;
    Micros asked_at = 0;
    for (size_t i = 0; i < survey->chosen_count; i++)
        if (!(survey->chosen[i]->flags & DRIVER_ALONE))
            sharing[count++] = survey->chosen[i];
    if (!count || !wire_connect(&survey->wire, baud, sharing, count))
        return;
    if (survey->wire.bus.link.kind == LINK_SERIAL)
        fprintf(stderr, "scanning %s at %u baud\n", survey->wire.bus.link.label, baud);
    for (size_t i = 0; i < count; i++) { // first, as nodes answer while the rest goes on
        if (sharing[i]->family == FAMILY_SZ06) {
            broadcast(survey, sharing[i]);
            asked_at = clock_now();
        }
    }
    for (size_t i = 0; i < count; i++)
        if (sharing[i]->family != FAMILY_SZ06)
            sweep(survey, sharing[i]);
    if (asked_at)
        await_nodes(survey, asked_at, before);
}

static void scan_link(Survey *survey)
{
    Wire *wire = &survey->wire;
    for (size_t i = 0; i < survey->chosen_count && wire->bus.link.kind == LINK_TCP; i++)
        if (survey->chosen[i]->flags & DRIVER_ALONE && wire_connect(wire, 0, &survey->chosen[i], 1))
            sweep(survey, survey->chosen[i]);
    bool taken = survey->count > 0;
    for (size_t i = 0; i < wire->baud_count && !taken && !wire->failure.code; i++)
        scan_shared_line(survey, wire->bauds[i]);
}

static void print_device(const Finding *finding, unsigned baud)
{
    static const char *const areas[] = {"", "coil", "discrete", "holding", "input"};
    char address[ADDRESS_TEXT_SIZE];
    const char *quote = finding->driver->family == FAMILY_SZ06 ? "\"" : "";
    address_text(finding->driver, finding->address, address);
    bool usual = finding->driver->family == finding->model->layouts[0].family;
    if (finding->baud != baud)
        printf("      # At %u baud; a line has one speed:\n", finding->baud);
    printf("      %s- {name: %s%s-%s, model: %s, protocol: %s, address: %s%s%s",
           finding->baud != baud ? "# " : "", finding->model->name, usual ? "" : "-modbus", address,
           finding->model->name, finding->driver->name, quote, address, quote);
    if (finding->model->user_points)
        printf(", points: {%s%u: {%s: %u}}}  # list its points from its manual\n",
               areas[finding->sample.command], finding->sample.index,
               areas[finding->sample.command], finding->sample.index);
    else
        puts("}");
}

// The speed at which most devices answered.
static unsigned commonest_baud(const Survey *survey)
{
    size_t best = 0, best_count = 0;
    for (size_t i = 0; i < survey->count; i++) {
        size_t count = 0;
        for (size_t j = 0; j < survey->count; j++)
            count += survey->findings[j].baud == survey->findings[i].baud;
        best = count > best_count ? i : best;
        best_count = MAX(count, best_count);
    }
    return survey->findings[best].baud;
}

static void print_configuration(const Survey *survey)
{
    const LinkConfig *link = &survey->wire.bus.link;
    unsigned baud = commonest_baud(survey);
    Buffer place = {0};
    char *directory = link->kind == LINK_SERIAL && *link->label != '/' ? getcwd(NULL, 0) : NULL;
    Arena arena = {0};
    json_text(&place, NULL,
              directory ? arena_printf(&arena, "%s/%s", directory, link->label) : link->label);
    puts("# mqtt: {url: mqtt://127.0.0.1:1883}  # the default broker\nbuses:\n  - name: bus-1");
    if (link->kind == LINK_TCP)
        printf("    tcp: %s\n", place.data);
    else
        printf("    serial: {port: %s, baud: %u, parity: %s, stop_bits: %u%s}\n", place.data, baud,
               parity_names[link->parity], link->stop_bits,
               link->data_bits == 7 ? ", data_bits: 7" : "");
    if (survey->wire.bus.echo)
        puts("    echo: true");
    puts("    devices:");
    for (size_t i = 0; i < survey->count; i++)
        print_device(&survey->findings[i], baud);
    free(directory);
    arena_free(&arena);
    buffer_free(&place);
}

static bool choose_addresses(Survey *survey, const char *text)
{
    do {
        uint64_t first, last;
        if (!parse_range(&text, &first, &last) || last > UINT16_MAX)
            return false;
        memset(survey->addresses + first, true, (size_t)(last - first + 1));
    } while (*text);
    return true;
}

// A name may be cut short at a hyphen: "sz06" means both of its codings.
static bool choose_protocols(Survey *survey, const char *text)
{
    bool wanted[DRIVER_COUNT] = {0};
    for (const char *name = text; name && *name;) {
        size_t length = strcspn(name, ",");
        bool known = false;
        for (size_t i = 0; i < DRIVER_COUNT; i++) {
            bool meant = strncmp(drivers[i]->name, name, length) == 0 &&
                         strchr("-", drivers[i]->name[length]);
            wanted[i] |= meant;
            known |= meant;
        }
        if (!known)
            return false;
        name += length + (name[length] == ',');
    }
    for (size_t i = 0; i < DRIVER_COUNT; i++)
        if (wanted[i] || !text)
            survey->chosen[survey->chosen_count++] = drivers[i];
    return survey->chosen_count > 0;
}

static int run_survey(Survey *survey, const Arguments *arguments)
{
    const char *addresses =
        arguments->options[OPTION_ADDRESSES] ? arguments->options[OPTION_ADDRESSES] : "1-32";
    if (!choose_addresses(survey, addresses))
        return complain(EXIT_USAGE,
                        "--addresses takes numbers and ranges up to 65535, such as 1-60,247");
    if (!choose_protocols(survey, arguments->options[OPTION_PROTOCOLS]))
        return complain(EXIT_USAGE, "--protocols takes a list from sunpn, modbus-rtu, modbus-tcp, "
                                    "modbus-ascii, sz06-hex and sz06-ascii");
    survey->wait = -1;
    if (!duration_option(arguments, OPTION_WAIT, &survey->wait) ||
        !wire_init(&survey->wire, arguments, 100 * MILLISECOND))
        return EXIT_USAGE;
    survey->wire.overhear = on_frame;
    survey->wire.context = survey;
    scan_link(survey);
    wire_release(&survey->wire);
    if (survey->count)
        print_configuration(survey);
    if (survey->wire.failure.code)
        return complain(EXIT_FAILURE, "%s", survey->wire.failure.message);
    if (!survey->count)
        return complain(EXIT_FAILURE,
                        "no device answered at addresses %s; check power and wiring (A and B), or "
                        "try --addresses, --baud, --parity or --timeout",
                        addresses);
    fprintf(stderr, "found %zu; addresses %s were tried (see --addresses)\n", survey->count,
            addresses);
    return EXIT_SUCCESS;
}

int run_scan(const Arguments *arguments)
{
    Survey *survey = xcalloc(1, sizeof *survey);
    int status = run_survey(survey, arguments);
    free(survey);
    return status;
}
