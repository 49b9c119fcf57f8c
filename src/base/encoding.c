#include "base/encoding.h"

#include <errno.h>
#include <iconv.h>

#include "base/text.h"

#define UNUSABLE ((iconv_t)-1) // NOLINT(performance-no-int-to-ptr): as iconv_open has it

bool encoding_convert(const char *to, const char *from, const char *text, size_t size, Buffer *out)
{
    iconv_t converter = iconv_open(to, from);
    bool exact = converter != UNUSABLE;
    while (size && converter != UNUSABLE) {
        char piece[4096], *end = piece;
        size_t room = sizeof piece, inexact = iconv(converter, (char **)&text, &size, &end, &room);
        bool stuck = inexact == (size_t)-1 && errno != E2BIG;
        buffer_append(out, piece, (size_t)(end - piece));
        exact &= !stuck;
        if (stuck) {
            utf8_add(out, 0xFFFD);
            text++;
            size--;
        }
    }
    if (converter != UNUSABLE)
        iconv_close(converter);
    return exact;
}
