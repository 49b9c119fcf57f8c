// The simulator's language; fieldpost-sim(1) describes it.
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "base/value.h"
#include "sim/sim.h"

enum { MAX_WORDS = 300 };

typedef struct {
    Sim *sim;
    const char *text; // as typed
    char *words[MAX_WORDS];
    size_t count;
    SimLine *line;     // for commands whose first operand is one
    SimDevice *device; // likewise
    Buffer *answer;
    Error *error;
} Statement;

typedef struct Scheduled {
    struct Scheduled *next;
    Sim *sim;
    Timer *timer;
    Micros at, period;
    const char *text;
} Scheduled;

// The value of a KEY=VALUE word.
static const char *option(const Statement *statement, const char *key, const char *fallback)
{
    for (size_t i = 0, length = strlen(key); i < statement->count; i++)
        if (strncmp(statement->words[i], key, length) == 0 && statement->words[i][length] == '=')
            return statement->words[i] + length + 1;
    return fallback;
}

static bool choose(Statement *statement, const char *word, const char *const *choices, size_t count,
                   unsigned *chosen)
{
    Nearest nearest = {.typed = word};
    for (*chosen = 0; *chosen < count; ++*chosen) {
        if (strcmp(word, choices[*chosen]) == 0)
            return true;
        nearest_offer(&nearest, choices[*chosen]);
    }
    return FAIL(statement->error, "unknown word \"%s\"; did you mean \"%s\"?", word, nearest.best);
}

static bool check_options(Statement *statement, size_t first, const char *const *keys, size_t count)
{
    for (size_t i = first; i < statement->count; i++) {
        char key[32];
        unsigned unused;
        snprintf(key, sizeof key, "%.*s", (int)MIN(strcspn(statement->words[i], "=") + 1, 30),
                 statement->words[i]);
        if (!choose(statement, key, keys, count, &unused))
            return false;
    }
    return true;
}

static bool read_address(const char *place, SocketAddress *address, Error *error)
{
    // Port 0 asks for any free one.
    size_t length = strlen(place);
    bool any = length > 2 && strcmp(place + length - 2, ":0") == 0;
    char host[300];
    Endpoint endpoint;
    snprintf(host, sizeof host, "%.*s", (int)MIN(length - (any ? 2 : 0), 290), place);
    if (!endpoint_parse(host, "127.0.0.1", any, &endpoint, error))
        return false;
    endpoint.port = any ? 0 : endpoint.port;
    return endpoint_numeric(&endpoint, address) ||
           FAIL(error, "%s is not a numeric address", endpoint.host);
}

static bool do_line(Statement *statement)
{
    static const char *const kinds[] = {"pty", "tcp", "dial"}, *const keys[] = {
                                                                   "baud=", "echo=", "close="};
    const char *name = statement->words[1], *place = statement->words[3];
    unsigned kind;
    uint64_t baud;
    SocketAddress address = {0};
    if (!choose(statement, statement->words[2], kinds, COUNT_OF(kinds), &kind) ||
        !check_options(statement, 4, keys, COUNT_OF(keys)) ||
        (kind != LINE_PTY && !read_address(place, &address, statement->error)))
        return false;
    if (!parse_unsigned(option(statement, "baud", kind == LINE_PTY ? "9600" : "0"), &baud) ||
        baud > 4000000)
        return FAIL(statement->error, "baud= takes a rate, or 0 for no pacing");
    if (table_get(&statement->sim->lines, name))
        return FAIL(statement->error, "there is already a line \"%s\"", name);
    SimLine *line = sim_line_new(statement->sim, name, kind, place, (unsigned)baud);
    line->address = address;
    parse_bool(option(statement, "echo", "off"), &line->echo);
    parse_bool(option(statement, "close", "off"), &line->closes);
    if (!sim_line_plug(line, statement->error)) {
        sim_line_free(line);
        return false;
    }
    table_put(&statement->sim->lines, name, line);
    char host[INET6_ADDRSTRLEN];
    if (kind == LINE_PTY)
        buffer_add(statement->answer, place);
    else
        buffer_printf(statement->answer, address.any.sa_family == AF_INET ? "%s:%u" : "[%s]:%u",
                      socket_address_host(&line->address, host), ntohs(line->address.v4.sin_port));
    return true;
}

static const SimProtocol *choose_protocol(Statement *statement, SimModel model, const SimLine *line)
{
    static const SimProtocol *const all[] = {&sim_sunpn,      &sim_modbus_rtu, &sim_sz06_hex,
                                             &sim_sz06_ascii, &sim_modbus_tcp, &sim_modbus_ascii};
    static const unsigned spoken[] = {
        [MODEL_WG200A] = 1, [MODEL_USB300A] = 1, [MODEL_JD02A] = 3,  [MODEL_JD01C] = 3,
        [MODEL_SZ06] = 12,  [MODEL_SZ07] = 12,   [MODEL_MODBUS] = 50};
    bool networked =
        model == MODEL_MODBUS && line->kind != LINE_PTY && !option(statement, "via", NULL);
    const char *name = option(statement, "protocol", networked ? sim_modbus_tcp.name : NULL);
    for (size_t i = 0; i < COUNT_OF(all); i++)
        if (spoken[model] & 1U << i && (!name || strcmp(name, all[i]->name) == 0))
            return all[i];
    error_set(statement->error, ERROR_FAILED, "this model does not speak %s", name);
    return NULL;
}

static bool do_device(Statement *statement)
{
    static const char *const models[] = {"sp-wg200a", "sp-usb300a", "sp-jd02a", "sp-jd01c",
                                         "sz06",      "sz07",       "modbus"};
    static const char *const keys[] = {"protocol=", "via=", "registers=", "map="};
    Sim *sim = statement->sim;
    char **words = statement->words;
    unsigned model;
    uint64_t address, registers;
    if (!choose(statement, words[2], models, COUNT_OF(models), &model) ||
        !check_options(statement, 5, keys, COUNT_OF(keys)))
        return false;
    bool node = model == MODEL_SZ06 || model == MODEL_SZ07;
    SimLine *line = table_get(&sim->lines, words[4]);
    SimDevice *via = table_get(&sim->devices, option(statement, "via", ""));
    if (table_get(&sim->devices, words[1]) || !line)
        return FAIL(statement->error,
                    line ? "there is already a device \"%s\"" : "there is no line \"%s\"",
                    words[line ? 1 : 4]);
    if (node ? strlen(words[3]) != 8 || !parse_hex(words[3], 8, &address)
             : !parse_unsigned(words[3], &address) || address > UINT16_MAX)
        return FAIL(statement->error,
                    "\"%s\" is not an address: a number, or 8 hex digits for a node", words[3]);
    if (option(statement, "via", NULL) && (node || !via || via->line != line ||
                                           (via->model != MODEL_SZ06 && via->model != MODEL_SZ07)))
        return FAIL(statement->error, "via= takes a node on the same line");
    if (!parse_unsigned(option(statement, "registers", "1000"), &registers) || registers < 1 ||
        registers > UINT16_MAX + 1)
        return FAIL(statement->error, "registers= takes 1 to 65536");
    const SimProtocol *protocol = choose_protocol(statement, model, line);
    const char *map_name = option(statement, "map", NULL);
    if (map_name && model != MODEL_MODBUS)
        return FAIL(statement->error, "map= is for the model modbus");
    void *map = protocol && map_name ? sim_map_load(map_name, &registers, statement->error) : NULL;
    if (!protocol || (map_name && !map))
        return false;
    SimDevice *device = sim_device_new(sim, words[1], model, protocol, line, (uint32_t)address);
    device->via = via;
    if (model == MODEL_MODBUS)
        sim_modbus_init(device, (unsigned)registers);
    else
        (node ? sim_sz06_init : sim_sunpn_init)(device);
    if ((device->map = map))
        sim_map_start(device);
    return true;
}

// A number with a decimal point is in hundredths, as analog ports and resistances are.
static bool read_number(Statement *statement, const char *word, int64_t *number)
{
    static const struct {
        const char *word;
        int code;
    } words[] = {{"ok", 0},         {"disconnected", 1}, {"ground_fault", 2}, {"away", 3},
                 {"over_limit", 3}, {"off", 0},          {"on", 1},           {"blink", 2},
                 {"closed", 0},     {"open", 1}};
    Value value;
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        *number = words[i].code;
        if (strcmp(word, words[i].word) == 0)
            return true;
    }
    if (!value_parse_number(word, &value) || value.kind != VALUE_DECIMAL)
        return FAIL(statement->error, "\"%s\" is not a number or a state", word);
    uint64_t digits = value.decimal.negative ? 0 - value.decimal.digits : value.decimal.digits;
    *number = strchr(word, '.') ? llround(value_to_double(&value) * 100) : (int64_t)digits;
    return true;
}

static void offer_field(void *nearest, const char *name, void *field)
{
    (void)field;
    nearest_offer(nearest, name);
}

// Reads or writes the field that the statement names, or the register `index` after it.
static bool access_field(Statement *statement, size_t index, bool store, int64_t *value)
{
    Nearest nearest = {.typed = statement->words[2]};
    int64_t *field = index ? NULL : table_get(&statement->device->fields, nearest.typed);
    if (field)
        *(store ? field : value) = *(store ? value : field);
    if (field || sim_modbus_access(statement->device, nearest.typed, index, store, value))
        return true;
    table_each(&statement->device->fields, offer_field, &nearest);
    return FAIL(statement->error, "%s has no field \"%s\" for this; did you mean \"%s\"?",
                statement->device->name, nearest.typed, nearest.best);
}

static bool do_set(Statement *statement)
{
    int64_t value;
    for (size_t i = 3; i < statement->count; i++)
        if (!read_number(statement, statement->words[i], &value) ||
            !access_field(statement, i - 3, true, &value))
            return false;
    return true;
}

static bool do_get(Statement *statement)
{
    int64_t value = 0;
    bool found = access_field(statement, 0, false, &value);
    buffer_printf(statement->answer, "%" PRId64, value);
    return found;
}

static bool do_add(Statement *statement)
{
    int64_t value = 0, step;
    if (!read_number(statement, statement->words[3], &step) ||
        !access_field(statement, 0, false, &value))
        return false;
    value = (int64_t)((uint64_t)value + (uint64_t)step);
    *sim_field(statement->device, "%s_added", statement->words[2]) += step;
    return access_field(statement, 0, true, &value);
}

static bool do_report(Statement *statement)
{
    SimDevice *device = statement->device;
    if (!device->protocol->report ||
        (device->protocol == &sim_sunpn && device->model != MODEL_JD02A &&
         !(device->model == MODEL_JD01C && device->uploads)))
        return FAIL(statement->error, "only an sp-jd02a in SUNPN mode, an sz06, an sz07 and a "
                                      "monitor with \"uploads\" report unasked");
    sim_device_report(device);
    return true;
}

static bool do_power_cycle(Statement *statement)
{
    sim_device_power_cycle(statement->device);
    return true;
}

static bool do_plug(Statement *statement)
{
    return sim_line_plug(statement->line, statement->error);
}

static bool do_unplug(Statement *statement)
{
    sim_line_unplug(statement->line);
    return true;
}

static bool do_hang_up(Statement *statement)
{
    if (statement->line->kind == LINE_PTY)
        return FAIL(statement->error, "a pty has no connection to end; use unplug");
    sim_line_hang_up(statement->line);
    return true;
}

static bool do_send(Statement *statement)
{
    Buffer bytes = {0};
    uint64_t byte = 0;
    size_t i = 2;
    for (; i < statement->count && strlen(statement->words[i]) == 2 &&
           parse_hex(statement->words[i], 2, &byte);
         i++)
        buffer_add_char(&bytes, (char)byte);
    if (i == statement->count)
        sim_line_send(statement->line, &bytes, 0);
    buffer_free(&bytes);
    return i == statement->count ||
           FAIL(statement->error, "\"%s\" is not a byte in hex", statement->words[i]);
}

static bool do_stats(Statement *statement)
{
    const SimLine *line = statement->line;
    buffer_printf(statement->answer,
                  "now_us=%" PRId64 " busy_us=%" PRId64 " gaps_us=%" PRId64
                  " shortest_gap_us=%" PRId64 " requests=%" PRIu64 " connections=%" PRIu64,
                  clock_now(), line->busy, line->gaps,
                  line->shortest_gap == NEVER ? -1 : line->shortest_gap, line->requests,
                  line->connections);
    return true;
}

static bool do_trace(Statement *statement)
{
    static const char *const levels[] = {"off", "writes", "frames"};
    unsigned level;
    if (!choose(statement, statement->words[1], levels, COUNT_OF(levels), &level))
        return false;
    statement->sim->trace = level;
    return true;
}

static void run_scheduled(void *context)
{
    Scheduled *scheduled = context;
    Buffer answer = {0};
    Error error;
    bool done = sim_execute(scheduled->sim, scheduled->text, &answer, &error);
    if (!done)
        fprintf(stderr, "fieldpost-sim: %s: %s\n", scheduled->text, error.message);
    scheduled->at = done && scheduled->period ? scheduled->at + scheduled->period : NEVER;
    timer_set(scheduled->timer, scheduled->at);
    buffer_free(&answer);
}

static bool do_schedule(Statement *statement)
{
    Sim *sim = statement->sim;
    Micros delay;
    if (!parse_duration(statement->words[1], &delay) || delay < MILLISECOND)
        return FAIL(statement->error, "\"%s\" is not a time such as 200ms", statement->words[1]);
    Scheduled *scheduled = arena_alloc(&sim->arena, sizeof *scheduled);
    const char *rest = statement->text + strspn(statement->text, " \t") +
                       (statement->words[2] - statement->words[0]);
    *scheduled = (Scheduled){.next = sim->scheduled,
                             .sim = sim,
                             .at = clock_now() + delay,
                             .text = arena_strdup(&sim->arena, rest),
                             .period = strcmp(statement->words[0], "every") == 0 ? delay : 0};
    scheduled->timer = timer_open(&sim->loop, false, run_scheduled, scheduled);
    timer_set(scheduled->timer, scheduled->at);
    sim->scheduled = scheduled;
    return true;
}

void sim_cancel_scheduled(Sim *sim)
{
    for (; sim->scheduled; sim->scheduled = sim->scheduled->next)
        timer_close(sim->scheduled->timer);
}

// The usage gives the fewest words, and what the first operand is.
static const struct {
    const char *name, *usage;
    bool (*run)(Statement *statement);
} commands[] = {
    {"line", "NAME pty|tcp|dial PLACE [baud=N] [echo=on] [close=on]", do_line},
    {"device", "NAME MODEL ADDRESS LINE [protocol=P] [via=NODE] [registers=N] [map=MAP]",
     do_device},
    {"set", "DEVICE FIELD VALUE...", do_set},
    {"get", "DEVICE FIELD", do_get},
    {"add", "DEVICE FIELD N", do_add},
    {"report", "DEVICE", do_report},
    {"power-cycle", "DEVICE", do_power_cycle},
    {"unplug", "LINE", do_unplug},
    {"plug", "LINE", do_plug},
    {"hang-up", "LINE", do_hang_up},
    {"send", "LINE HEX...", do_send},
    {"stats", "LINE", do_stats},
    {"trace", "off|writes|frames", do_trace},
    {"after", "TIME COMMAND...", do_schedule},
    {"every", "TIME COMMAND...", do_schedule},
};

void sim_print_commands(void)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        printf("  %s %s\n", commands[i].name, commands[i].usage);
}

static bool dispatch(Statement *statement)
{
    const char *names[COUNT_OF(commands)];
    unsigned chosen;
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        names[i] = commands[i].name;
    if (!choose(statement, statement->words[0], names, COUNT_OF(names), &chosen))
        return false;
    const char *usage = commands[chosen].usage;
    size_t fewest = 2;
    for (const char *at = usage; *at; at++)
        fewest += at[0] == ' ' && at[1] != '[';
    if (statement->count < fewest || (statement->count > fewest && !strpbrk(usage, "[.")))
        return FAIL(statement->error, "usage: %s %s", names[chosen], usage);
    statement->line = table_get(&statement->sim->lines, statement->words[1]);
    statement->device = table_get(&statement->sim->devices, statement->words[1]);
    if (strncmp(usage, "LINE", 4) == 0 ? !statement->line
                                       : strncmp(usage, "DEVICE", 6) == 0 && !statement->device)
        return FAIL(statement->error, "there is no %s \"%s\"", *usage == 'L' ? "line" : "device",
                    statement->words[1]);
    if (strncmp(usage, "DEVICE FIELD", 12) == 0 &&
        sim_map_has(statement->device, statement->words[2]))
        return sim_map_access(statement->device, statement->words[2],
                              statement->count > 3 ? statement->words[3] : NULL,
                              commands[chosen].run == do_add, statement->answer, statement->error);
    return commands[chosen].run(statement);
}

bool sim_execute(Sim *sim, const char *text, Buffer *answer, Error *error)
{
    Statement statement = {.sim = sim, .text = text, .answer = answer, .error = error};
    char *copy = xstrdup(text), *rest = NULL, *word = strtok_r(copy, " \t\r\n", &rest);
    for (; word && *word != '#' && statement.count < MAX_WORDS;
         word = strtok_r(NULL, " \t\r\n", &rest))
        statement.words[statement.count++] = word;
    bool done = statement.count == MAX_WORDS ? FAIL(error, "the line has too many words")
                                             : !statement.count || dispatch(&statement);
    free(copy);
    return done;
}
