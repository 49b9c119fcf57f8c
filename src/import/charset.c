#include "import/charset.h"

#include <string.h>

#include "base/encoding.h"
#include "base/text.h"

static bool begins_with(const char *bytes, size_t size, const char *mark)
{
    return size >= strlen(mark) && memcmp(bytes, mark, strlen(mark)) == 0;
}

// Latin-1's "°C" is a character of GBK too, but a rare one: the common ones have two high bytes.
static bool looks_chinese(const uint8_t *bytes, size_t size)
{
    size_t common = 0, other = 0;
    for (size_t at = 0; at < size; at++) {
        if (bytes[at] < 0x80)
            continue;
        ++*(at + 1 < size && bytes[at] >= 0xA1 && bytes[at + 1] >= 0xA1 ? &common : &other);
        at++;
    }
    return common > 4 * other;
}

static const char *guess(const char *bytes, size_t size)
{
    const char *nul = memchr(bytes, 0, size);
    if (begins_with(bytes, size, "\xFF\xFE") || begins_with(bytes, size, "\xFE\xFF"))
        return "UTF-16";
    if (nul)
        return (nul - bytes) % 2 ? "UTF-16LE" : "UTF-16BE";
    if (utf8_valid(bytes, size) || begins_with(bytes, size, "\xEF\xBB\xBF"))
        return "UTF-8";
    return looks_chinese((const uint8_t *)bytes, size) ? "GBK" : "Windows-1252";
}

const char *charset_decode(const char *bytes, size_t size, Buffer *utf8)
{
    const char *name = guess(bytes, size);
    size_t mark = begins_with(bytes, size, "\xEF\xBB\xBF") ? 3 : 0;
    encoding_convert("UTF-8", strcmp(name, "GBK") == 0 ? "GB18030" : name, bytes + mark,
                     size - mark, utf8);
    return strlen(buffer_text(utf8)) == utf8->length ? name : NULL;
}
