// A register list. Its first byte chooses the options, and a map that comes of it must pass.
#include "import/import.h"

#include "config/config.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!size)
        return 0;
    const char *column = "address=a";
    ImportOptions options = {*data & 1 ? "1" : NULL,
                             *data & 2 ? "input" : NULL,
                             *data & 4 ? "CDAB" : NULL,
                             *data & 8 ? "divides" : NULL,
                             &column,
                             *data >> 7};
    Buffer map = {0}, notes = {0}, yaml = {0};
    Error error;
    if (import_list((const char *)data + 1, size - 1, &options, &map, &notes, &error)) {
        buffer_add(&yaml, "buses:\n- serial: /p\n  devices:\n  - name: d\n    model: modbus\n    "
                          "address: 1\n    points:\n     ");
        for (const char *at = map.data; *at; at++)
            buffer_printf(&yaml, *at == '\n' ? "%c     " : "%c", *at);
        Config *config = config_parse("map", yaml.data, yaml.length, &error);
        assert(config);
        config_release(config);
    }
    buffer_free(&map);
    buffer_free(&notes);
    buffer_free(&yaml);
    return 0;
}
