#include "cli/decode.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"

void explain_row(Columns *out, const char *field, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    columns_add(out, "%s", field);
    columns_add(out, "%s", text);
    columns_end_row(out);
}

void explain_bytes(Columns *out, const char *field, const uint8_t *bytes, size_t size)
{
    Buffer hex = {0};
    buffer_add_hex(&hex, bytes, size);
    if (size)
        explain_row(out, field, "%s", hex.data);
    buffer_free(&hex);
}

void explain_point(Columns *out, const Point *point, const uint8_t *field, size_t available)
{
    char name[MAX_NAME_BYTES], scratch[NUMBER_TEXT_SIZE];
    Reading reading;
    snprintf(name, sizeof name, "  %s", point->name);
    if (!field || point->type == TYPE_ACTION) {
        explain_row(out, name, "%s", "");
        return;
    }
    point_decode(point, field, available, &reading);
    if (reading.value.kind == VALUE_NULL)
        explain_row(out, name, "(%s)", reading.value.text);
    else
        explain_row(out, name, "%s%s%s", value_format(&reading.value, scratch),
                    point->unit ? " " : "", point->unit ? point->unit : "");
}

Fit explain_length(size_t size, size_t expected, Error *problem)
{
    error_set(problem, ERROR_FAILED,
              "it is too %s: it has %zu bytes, and by its length it should have %zu",
              size < expected ? "short" : "long", size, expected);
    return FIT_FAINT;
}

static bool is_in(const Place *place, const Block *block, bool sized, bool any_index)
{
    const Block *own = &place->block;
    return own->command == block->command && own->product == block->product &&
           (any_index || own->index == block->index) &&
           (!sized || block_takes_size(own, block->size));
}

// The point's offset in the block, or -1.
static int locate(const Point *point, const Block *block, bool sized, bool any_index)
{
    const Place *places[] = {&point->read, &point->source, &point->write};
    for (size_t i = 0; i < COUNT_OF(places); i++)
        if (is_in(places[i], block, sized, any_index))
            return places[i]->offset;
    // SUNPN can also read one slot of a bulk frame, by its number.
    const Block *bulk = &point->read.block;
    if (bulk->slots && bulk->command == block->command && bulk->product == block->product &&
        block->index == point->read.offset / point->size + 1 &&
        (!sized || block->size == point->size))
        return 0;
    // And the SP-JD01C's status has a short form, R/1, which lacks the last field.
    bool short_status = bulk->command == 'R' && block->command == 'R' && bulk->index == 2 &&
                        block->index == 1 && sized && block->size <= bulk->size;
    return short_status && point->read.offset < block->size ? point->read.offset : -1;
}

void explain_points(Columns *out, Family family, const Block *block, const uint8_t *image,
                    bool any_index)
{
    uint64_t explained = 0;
    bool sized = image || block_stride(block);
    for (const Model *const *model = models; *model; model++) {
        const Layout *layout = model_layout(*model, family);
        uint64_t names = 0;
        for (size_t i = 0; layout && i < layout->point_count; i++)
            if (locate(&layout->points[i], block, sized, any_index) >= 0)
                names = hash_text(names, layout->points[i].name);
        if (!names || names == explained) // models that share their points are explained once
            continue;
        explained = names;
        explain_row(out, "meaning", "for model %s", (*model)->name);
        for (const Point *point = layout->points; point < layout->points + layout->point_count;
             point++) {
            int offset = locate(point, block, sized, any_index);
            size_t start = MIN((size_t)offset, block->size);
            if (offset >= 0)
                explain_point(out, point, image ? image + start : NULL, block->size - start);
        }
    }
}

// Takes "3A 00", "3a00", "0x3A,0x00" and "3A:00".
static bool parse_bytes(const char *text, Buffer *bytes, Error *error)
{
    for (const char *at = text; *(at += strspn(at, " \t\r\n,:-"));) {
        uint64_t byte;
        at += strncasecmp(at, "0x", 2) == 0 ? 2 : 0;
        if (!parse_hex(at, 2, &byte))
            return FAIL(error, "expected two hex digits at character %td, \"%.8s\"", at - text + 1,
                        at);
        buffer_add_char(bytes, (char)byte);
        at += 2;
    }
    return bytes->length > 0 || FAIL(error, "there are no bytes to decode");
}

typedef struct {
    Fit fit;
    const char *protocol;
    Columns rows;
    Error problem;
} Explanation;

static void consider(Explanation *best, const char *protocol,
                     Fit (*explain)(const uint8_t *, size_t, Columns *, Error *),
                     const Buffer *bytes)
{
    Explanation candidate = {.protocol = protocol};
    explain_row(&candidate.rows, "protocol", "%s", protocol);
    candidate.fit = bytes->length ? explain((const uint8_t *)bytes->data, bytes->length,
                                            &candidate.rows, &candidate.problem)
                                  : FIT_NONE;
    columns_free(candidate.fit > best->fit ? &best->rows : &candidate.rows);
    if (candidate.fit > best->fit)
        *best = candidate;
}

int run_decode(const Arguments *arguments)
{
    Buffer text = {0}, bytes = {0};
    Explanation best = {0};
    Error error;
    for (size_t i = 0; i < arguments->word_count; i++)
        buffer_printf(&text, "%s%s", i ? " " : "", arguments->words[i]);
    bool hex = (buffer_text(&text)[0] != ':' ||
                FAIL(&error, "a Modbus ASCII frame is a colon and pairs of hex digits")) &&
               parse_bytes(buffer_text(&text), &bytes, &error);
    if (hex) {
        consider(&best, "SUNPN", explain_sunpn, &bytes);
        consider(&best, "Modbus TCP", explain_modbus_tcp, &bytes);
        consider(&best, "Modbus RTU", explain_modbus_rtu, &bytes);
        consider(&best, "Modbus ASCII", explain_modbus_ascii, &bytes);
        consider(&best, "SZ06 binary", explain_sz06_hex, &bytes);
        consider(&best, "SZ06 ASCII", explain_sz06_ascii, &bytes);
    }
    // These may be given as they are.
    consider(&best, "Modbus ASCII", explain_modbus_ascii, &text);
    consider(&best, "SZ06 ASCII", explain_sz06_ascii, &text);
    columns_print(&best.rows);
    buffer_free(&text);
    buffer_free(&bytes);
    if (best.fit >= FIT_UNCHECKED)
        return EXIT_SUCCESS;
    if (best.fit != FIT_NONE)
        return complain(EXIT_FAILURE, "not a valid %s frame: %s", best.protocol,
                        best.problem.message);
    return hex ? complain(
                     EXIT_FAILURE,
                     "these bytes are not a SUNPN, Modbus or SZ06 frame; is the start missing?")
               : complain(EXIT_USAGE, "%s", error.message);
}
