// One entry of `buses`.
#include <string.h>

#include "base/text.h"
#include "config/reader.h"

const char *const parity_names[] = {"none", "even", "odd", "mark", "space", NULL};

static Parity read_parity(Reader *reader, const Node *node)
{
    const char *text = as_text(reader, member(node, "parity"), "parity");
    for (unsigned i = 0; *text && !text[1] && parity_names[i]; i++)
        if ((*text | 0x20) == parity_names[i][0]) // the letter of "8E1"
            return i;
    return read_choice(reader, node, "parity", parity_names, PARITY_NONE);
}

static void read_serial(Reader *reader, const Node *node, LinkConfig *link)
{
    static const char *const keys[] = {"port",      "baud",  "parity", "data_bits",
                                       "stop_bits", "rs485", NULL};
    const Node *port = node;
    if (node->kind != NODE_TEXT && read_map(reader, node, "serial", keys))
        port = required(reader, node, "port", "serial");
    link->label = reader_path(reader, arena_strdup(reader->arena, as_text(reader, port, "port")));
    link->baud = read_count(reader, node, "baud", 300, 921600, 9600);
    if (!serial_baud_plausible(link->baud))
        reader_fail(reader, member(node, "baud"),
                    "\"baud\" must be a standard rate such as 9600, 19200 or 115200, not %u",
                    link->baud);
    link->parity = read_parity(reader, node);
    link->data_bits = read_count(reader, node, "data_bits", 7, 8, 8);
    link->stop_bits = read_count(reader, node, "stop_bits", 1, 2, 1);
    link->rs485 = read_bool(reader, node, "rs485", false);
}

static void read_allow(Reader *reader, const Node *list, LinkConfig *link)
{
    link->allow_count = item_count(list);
    if (list && (link->kind != LINK_LISTEN || !link->allow_count))
        reader_fail(reader, list,
                    "\"allow\" goes with \"listen\", and takes the addresses that may connect");
    Network *networks = arena_alloc(reader->arena, link->allow_count * sizeof *networks);
    for (size_t i = 0; i < link->allow_count; i++) {
        const char *text = as_text(reader, item_at(list, i), "allow");
        if (!network_parse(text, &networks[i]))
            reader_fail(reader, item_at(list, i),
                        "\"%.80s\" is not an address or a network such as 192.0.2.0/24", text);
    }
    link->allow = networks;
}

static void claim(Reader *reader, Table *taken, const Node *at, const char *what, const char *name)
{
    const Node *first = table_get(taken, name);
    if (first)
        reader_fail(reader, at, "%s \"%.140s\" is repeated; it is also on line %u", what, name,
                    first->line);
    else
        table_put(taken, name, (void *)at);
}

static void read_link(Reader *reader, const Node *node, LinkConfig *link)
{
    static const char *const kinds[] = {
        [LINK_SERIAL] = "serial", [LINK_TCP] = "tcp", [LINK_LISTEN] = "listen"};
    const Node *given = NULL;
    for (unsigned kind = 0; kind < COUNT_OF(kinds); kind++) {
        const Node *found = member(node, kinds[kind]);
        if (found && given)
            reader_fail(reader, found, "a bus has one link, but this has both \"%s\" and \"%s\"",
                        kinds[link->kind], kinds[kind]);
        if (found) {
            given = found;
            link->kind = kind;
        }
    }
    if (!given) {
        reader_fail(reader, node, "a bus needs \"serial\", \"tcp\" or \"listen\"");
        return;
    }
    if (link->kind == LINK_SERIAL) {
        read_serial(reader, given, link);
    } else {
        read_endpoint(reader, given, kinds[link->kind], link->kind == LINK_LISTEN, &link->endpoint);
        link->label = read_text(reader, node, kinds[link->kind], NULL);
    }
    if (link->kind != LINK_TCP)
        claim(reader, &reader->ports, given, "the port", link->label);
    read_allow(reader, member(node, "allow"), link);
}

void read_bus(Reader *reader, const Node *node, BusConfig *bus)
{
    static const char *const keys[] = {"name",         "serial",  "tcp", "listen", "allow",
                                       "timeout",      "retries", "gap", "echo",   "connect_delay",
                                       "gateway_baud", "devices", NULL};
    if (!read_map(reader, node, "a bus", keys))
        return;
    read_link(reader, node, &bus->link);
    if (reader->failed)
        return;
    const Node *name = member(node, "name");
    bus->name = read_text(reader, node, "name", bus->link.label);
    if (name)
        check_name(reader, name, bus->name, "the bus name");
    claim(reader, &reader->bus_names, name ? name : node, "the bus name", bus->name);
    bus->gap = read_duration(reader, node, "gap", 0, 10 * SECOND, 0);
    bus->connect_delay = read_duration(reader, node, "connect_delay", 0, MINUTE, 0);
    bus->gateway_baud = read_count(reader, node, "gateway_baud", 300, 921600, 0);
    if (bus->gateway_baud && bus->link.kind == LINK_SERIAL)
        reader_fail(
            reader, member(node, "gateway_baud"),
            "\"gateway_baud\" is for the line behind a gateway; a serial port has \"baud\"");
    bus->echo = read_bool(reader, node, "echo", false);
    bus->fingerprint = node_hash(HASH_START, node);
    read_devices(reader, node, bus);
}
