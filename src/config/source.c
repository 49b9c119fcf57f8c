#include "config/source.h"

#include <string.h>

#include "base/text.h"

// A file in UTF-16 begins with its mark, or else with an ASCII character and so a zero byte.
static bool widen_utf16(const uint8_t *bytes, size_t size, Buffer *out)
{
    bool little = size >= 2 && ((bytes[0] == 0xFF && bytes[1] == 0xFE) || (bytes[0] && !bytes[1]));
    bool big = size >= 2 && ((bytes[0] == 0xFE && bytes[1] == 0xFF) || (!bytes[0] && bytes[1]));
    uint32_t high = 0;
    for (size_t at = 0; (little || big) && at + 1 < size; at += 2) {
        uint32_t unit = (uint32_t)bytes[at + little] << 8 | bytes[at + big];
        bool is_high = (unit & 0xFC00) == 0xD800, is_low = (unit & 0xFC00) == 0xDC00;
        if (high && is_low)
            unit = 0x10000 + ((high & 0x3FF) << 10 | (unit & 0x3FF));
        else if (high)
            buffer_add(out, SOURCE_UNREADABLE);
        if (!is_high)
            utf8_add(out, unit);
        high = is_high ? unit : 0;
    }
    return little || big;
}

// YAML would end a line at these, where no editor shows one.
static bool is_hidden_break(uint32_t character)
{
    return (character >= 0x80 && character < 0xA0) || character == 0x2028 || character == 0x2029 ||
           character == 0xFFFE || character == 0xFFFF;
}

static bool add_line(Source *source, const char *line, size_t size)
{
    bool valid = utf8_valid(line, size);
    for (size_t at = 0, length; at < size; at += length) {
        uint32_t character = (uint8_t)line[at];
        length = valid ? utf8_decode(line + at, size - at, &character) : 1;
        if (character < 0x80 && is_control_character(character) && character != '\t')
            return false;
        if (character >= 0x80 && (!valid || is_hidden_break(character)))
            buffer_add(&source->text, SOURCE_UNREADABLE);
        else if (character != 0xFEFF)
            buffer_append(&source->text, line + at, length);
    }
    // libyaml refuses a tab before a comment or on an empty line.
    char *start = source->text.data + source->text.length;
    while (start > source->text.data && start[-1] != '\n')
        start--;
    size_t indent = start ? strspn(start, " \t") : 0;
    if (start && (!start[indent] || start[indent] == '#'))
        memset(start, ' ', indent);
    buffer_add_char(&source->text, '\n');
    return true;
}

bool source_decode(Source *source, const char *bytes, size_t size, Error *error)
{
    Buffer widened = {0};
    if (widen_utf16((const uint8_t *)bytes, size, &widened)) {
        bytes = buffer_text(&widened);
        size = widened.length;
    }
    if (size && bytes[size - 1] == '\x1A') // the end-of-file mark of DOS
        size--;
    size_t at = size >= 3 && memcmp(bytes, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0;
    bool clean = true;
    buffer_add(&source->text, "");
    for (unsigned line = 1; clean && at < size; line++) {
        size_t end = at;
        while (end < size && bytes[end] != '\n' && bytes[end] != '\r')
            end++;
        clean = add_line(source, bytes + at, end - at);
        if (!clean)
            source_error(source, line, error,
                         "this line holds a control character; save the file as plain UTF-8 text");
        at = end + (end + 1 < size && memcmp(bytes + end, "\r\n", 2) == 0 ? 2 : 1);
    }
    buffer_free(&widened);
    return clean;
}

// Characters that look like YAML's punctuation and are not.
static const char *lookalike(const char *line, size_t size)
{
    static const char *const hints[][2] = {
        {"：", "a full-width colon (：); type \": \" instead"},
        {"，", "a full-width comma (，); type \",\" instead"},
        {"\xE3\x80\x80", "a full-width space; type a plain space instead"},
        {"\xC2\xA0", "a no-break space; type a plain space instead"},
        {"```", "a Markdown fence; remove it"},
        {"“", "curly quotes; type straight ones instead"},
        {"‘", "curly quotes; type straight ones instead"},
        {"–", "a long dash; type \"-\" instead"},
        {"—", "a long dash; type \"-\" instead"},
    };
    size = MIN(size, strcspn(line, "#"));
    if (memchr(line, '\t', strspn(line, " \t-")))
        return "a tab in its indentation; YAML allows only spaces there";
    for (size_t i = 0; i < COUNT_OF(hints); i++)
        if (memmem(line, size, hints[i][0], strlen(hints[i][0])))
            return hints[i][1];
    return NULL;
}

void source_error(const Source *source, unsigned line, Error *error, const char *message)
{
    error_set(error, ERROR_FAILED, "%s:%u: %s", source->path, line, message);
    // A line that lost its colon runs on into the next, where the parser then complains.
    const char *at = buffer_text(&source->text), *hint = NULL;
    unsigned hinted = 0;
    for (unsigned number = 1; *at && number <= line + 1; number++) {
        size_t size = strcspn(at, "\n");
        const char *found = number + 1 >= line && hinted != line ? lookalike(at, size) : NULL;
        if (found && (!hint || number == line)) {
            hint = found;
            hinted = number;
        }
        at += size + (at[size] != '\0');
    }
    if (hint)
        error_append(error, " (line %u has %s)", hinted, hint);
}
