#include "import/charset.h"

#include <string.h>

#include "base/encoding.h"
#include "base/memory.h"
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

// A stray byte does not make it another encoding.
static bool looks_like_utf8(const char *bytes, size_t size)
{
    size_t good = 0, bad = 0;
    for (size_t at = 0, length; at < size; at += MAX(length, 1)) {
        uint32_t character;
        length = utf8_decode(bytes + at, size - at, &character);
        good += length > 1;
        bad += !length && bytes[at];
    }
    return good >= 3 * bad;
}

static const char *guess(const char *bytes, size_t size)
{
    size_t nuls[2] = {0};
    for (size_t at = 0; at < size; at++)
        nuls[at % 2] += !bytes[at];
    if (begins_with(bytes, size, "\xFF\xFE") || begins_with(bytes, size, "\xFE\xFF"))
        return "UTF-16";
    if (nuls[0] + nuls[1] > size / 16)
        return nuls[1] > nuls[0] ? "UTF-16LE" : "UTF-16BE";
    if (begins_with(bytes, size, "\xEF\xBB\xBF") || looks_like_utf8(bytes, size))
        return "UTF-8";
    return looks_chinese((const uint8_t *)bytes, size) ? "GBK" : "Windows-1252";
}

const char *charset_decode(const char *bytes, size_t size, Buffer *utf8)
{
    const char *name = guess(bytes, size);
    size_t mark = begins_with(bytes, size, "\xEF\xBB\xBF") ? 3 : 0;
    encoding_convert("UTF-8", strcmp(name, "GBK") == 0 ? "GB18030" : name, bytes + mark,
                     size - mark, utf8);
    size_t nuls = 0; // a few are the padding of fixed-width fields
    for (char *at = utf8->data; utf8->length && at < utf8->data + utf8->length; at++) {
        nuls += !*at;
        *at = (char)(*at ? *at : ' ');
    }
    return nuls <= utf8->length / 16 ? name : NULL;
}
