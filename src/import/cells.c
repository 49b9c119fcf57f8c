#include "import/cells.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/memory.h"
#include "base/text.h"

#define DIGITS "0123456789"

const char *const area_names[] = {"", "coil", "discrete", "holding", "input", NULL};

void cell_word(const char *cell, char word[WORD_SIZE])
{
    size_t length = 0;
    unsigned depth = 0;
    for (size_t left = strlen(cell), size; left && length + 5 < WORD_SIZE;
         cell += size, left -= size) {
        uint32_t character = 0;
        size = MAX(utf8_decode(cell, left, &character), 1);
        bool opens =
            character == '(' || character == '[' || character == 0xFF08 || character == 0x3010;
        bool closes =
            character == ')' || character == ']' || character == 0xFF09 || character == 0x3011;
        depth += opens;
        for (size_t i = 0; !depth && i < size && (character >= 0x80 || isalnum((int)character));
             i++)
            word[length++] = (char)(character < 0x80 ? tolower(cell[i]) : cell[i]);
        depth -= closes && depth;
    }
    word[length] = '\0';
}

int word_rank(const char *word, const char *list)
{
    size_t length = strlen(word);
    for (int rank = 1; *list; rank++) {
        size_t size = strcspn(list, " ");
        if (*list == '*' ? memmem(word, length, list + 1, size - 1) != NULL
                         : size == length && memcmp(word, list, size) == 0)
            return rank;
        list += size + (list[size] == ' ');
    }
    return 0;
}

static Area area_of_digit(char digit)
{
    return digit == '0'   ? AREA_COIL
           : digit == '1' ? AREA_DISCRETE
           : digit == '3' ? AREA_INPUT
           : digit == '4' ? AREA_HOLDING
                          : AREA_NONE;
}

Area address_as_reference(const AddressCell *address, uint32_t *wire)
{
    uint32_t step = address->digits == 5 ? 10000 : 100000, number = address->number % step;
    *wire = number - 1;
    if (address->form != FORM_DIGITS || address->digits < 5 || !number || number > UINT16_MAX + 1)
        return AREA_NONE;
    return area_of_digit((char)('0' + address->number / step));
}

static AddressCell plain_address(const char *text)
{
    size_t length = strlen(text);
    bool marked = strncasecmp(text, "0x", 2) == 0,
         suffixed = length > 1 && tolower(text[length - 1]) == 'h';
    const char *digits = marked ? text + 2 : text;
    size_t count = strlen(digits) - (suffixed && length > 2U * marked);
    uint64_t hex;
    if (!count || count > 6 || !parse_hex(digits, count, &hex))
        return (AddressCell){0};
    bool decimal = !marked && strspn(text, DIGITS) == length;
    return (AddressCell){.form = marked || suffixed      ? FORM_HEX
                                 : decimal               ? FORM_DIGITS
                                 : strpbrk(text, DIGITS) ? FORM_BARE_HEX
                                                         : FORM_NONE,
                         .number = decimal ? (uint32_t)strtoul(text, NULL, 10) : (uint32_t)hex,
                         .as_hex = (uint32_t)hex,
                         .digits = count,
                         .padded = *digits == '0' && count > 1};
}

static AddressCell exact_address(Area area, const char *digits, unsigned base)
{
    AddressCell address = plain_address(digits);
    bool good = area && address.form == FORM_DIGITS && address.number >= base;
    return (AddressCell){good ? FORM_EXACT : FORM_NONE, area, address.number - base};
}

static AddressCell address_without_bit(const char *text)
{
    static const struct {
        const char *prefix;
        Area area;
    } plc[] = {
        {"%MW", AREA_HOLDING}, {"%IW", AREA_INPUT}, {"%M", AREA_COIL}, {"%I", AREA_DISCRETE}};
    const char *after_unit = strchr(text, '!');
    for (size_t i = 0; i < COUNT_OF(plc); i++)
        if (strncasecmp(text, plc[i].prefix, strlen(plc[i].prefix)) == 0)
            return exact_address(plc[i].area, text + strlen(plc[i].prefix), 0);
    if (*text && *text != '0' && tolower(text[1]) == 'x')
        return exact_address(area_of_digit(*text), text + 2, 1);
    AddressCell address = plain_address(after_unit ? after_unit + 1 : text);
    uint32_t wire;
    Area area = address_as_reference(&address, &wire);
    if (after_unit || (area && address.digits == 6))
        return (AddressCell){area ? FORM_EXACT : FORM_NONE, area, wire};
    return address;
}

AddressCell cell_address(const char *cell)
{
    char text[24];
    uint64_t bit = 0;
    if ((size_t)snprintf(text, sizeof text, "%s", cell) >= sizeof text)
        return (AddressCell){0};
    size_t thousands = strspn(text, DIGITS);
    if (thousands && thousands <= 3 && strlen(text) == thousands + 4 &&
        strchr(" ,.", text[thousands]) && strspn(text + thousands + 1, DIGITS) == 3)
        memmove(text + thousands, text + thousands + 1, 4);
    char *dot = strpbrk(text, ".:");
    if (dot)
        *dot++ = '\0';
    AddressCell address = address_without_bit(text);
    if (dot && (strlen(dot) > 2 || !parse_unsigned(dot, &bit)))
        address.form = FORM_NONE;
    address.bit = dot ? (int)bit : -1;
    return address;
}

const char *cell_order(const char *cell)
{
    static const char *const orders[][2] = {{"ABCD", "abcd ab be 1234 bigendian abcdefgh"},
                                            {"CDAB", "cdab sw swapped 3412 wordswap ghefcdab"},
                                            {"BADC", "badc ba 2143 byteswap badcfehg"},
                                            {"DCBA", "dcba le 4321 hgfedcba"}};
    char word[WORD_SIZE];
    cell_word(cell, word);
    for (size_t i = 0; i < COUNT_OF(orders); i++)
        if (word_rank(word, orders[i][1]))
            return orders[i][0];
    return NULL;
}

static const struct {
    const char *name;
    unsigned registers;
    const char *letters; // of Python's struct
    const char *words;
} types[] = {
    {"uint16", 1, "H",
     "uint16 u16 ushort ushort16 word uint unsigned unsignedint unsigned16 unsignedshort int16u "
     "16bitunsigned 16位无符号 无符号16位 无符号整型"},
    {"int16", 1, "h",
     "int16 i16 s16 sint16 short short16 int integer signed signedint signed16 signedshort int16s "
     "16bitsigned 16位有符号 有符号16位 整型"},
    {"uint32", 2, "IL",
     "uint32 u32 dword udint ulong ulong32 unsignedlong unsigned32 int32u 32bitunsigned 32位无符号 "
     "无符号32位"},
    {"int32", 2, "il",
     "int32 i32 s32 sint32 dint long long32 signedlong signed32 int32s 32bitsigned 32位有符号 "
     "有符号32位"},
    {"uint48", 3, "", "uint48 u48"},
    {"int48", 3, "", "int48 i48 s48"},
    {"uint64", 4, "Q", "uint64 u64 qword ulint int64u"},
    {"int64", 4, "q", "int64 i64 s64 sint64 lint"},
    {"float32", 2, "f",
     "float32 f32 fp32 float real single ieee754 32bitfloat 浮点 浮点型 浮点数 单精度浮点"},
    {"float64", 4, "d", "float64 f64 fp64 double double64 lreal 双精度浮点"},
    {"bcd16", 1, "", "bcd16 bcd"},
    {"bcd32", 2, "", "bcd32 lbcd"},
    {"bool", 0, "?", "bool boolean bit 布尔 开关量"},
    {"string", 0, "", "string str ascii char text utf8 字符串"},
};

TypeCell cell_type(const char *cell)
{
    char word[WORD_SIZE], stem[WORD_SIZE];
    bool packed = (*cell == '>' || *cell == '<') && cell[1] && !cell[2];
    cell_word(cell, word);
    // The longest beginning that is a type, where the rest is an order or a string's length.
    for (size_t cut = strlen(word) + packed; cut > 0; cut--) {
        const char *rest = word + MIN(cut, strlen(word)), *digits = strpbrk(cell, DIGITS);
        snprintf(stem, sizeof stem, "%.*s", (int)cut, word);
        for (size_t i = 0; i < COUNT_OF(types); i++) {
            TypeCell type = {types[i].name, cell_order(rest), types[i].registers,
                             packed || strpbrk(stem, DIGITS)};
            if (packed ? !strchr(types[i].letters, cell[1]) : !word_rank(stem, types[i].words))
                continue;
            if (packed)
                type.order = *cell == '>' ? "ABCD" : "DCBA";
            if (strcmp(type.name, "string") == 0 && strspn(rest, DIGITS) == strlen(rest))
                type.registers = digits && !type.exact
                                     ? (unsigned)(MIN(strtoul(digits, NULL, 10), 999) + 1) / 2
                                     : 0;
            else if (*rest && !type.order)
                continue;
            return type;
        }
    }
    return (TypeCell){0};
}

Area cell_area(const char *cell, bool codes)
{
    static const char *const words[] = {[AREA_COIL] = "*coil *线圈 0x",
                                        [AREA_DISCRETE] = "*discrete *inputstatus *离散 1x",
                                        [AREA_HOLDING] = "*holding *保持 hr 4x",
                                        [AREA_INPUT] = "*inputreg input *输入寄存器 ir 3x"};
    char word[WORD_SIZE];
    Area found = AREA_NONE;
    cell_word(cell, word);
    for (Area area = AREA_COIL; area <= AREA_INPUT; area++) {
        if (word_rank(word, words[area]) && found)
            return AREA_NONE; // it names two
        found = word_rank(word, words[area]) ? area : found;
    }
    const char *digits = strpbrk(cell, DIGITS);
    if (found || !codes || !digits)
        return found;
    long code = strtol(digits, NULL, strncasecmp(digits, "0x", 2) == 0 ? 16 : 10);
    return code >= AREA_COIL && code <= AREA_INPUT ? (Area)code
           : code == 5 || code == 15               ? AREA_COIL
           : code == 6 || code == 16               ? AREA_HOLDING
                                                   : AREA_NONE;
}

AccessCell cell_access(const char *cell)
{
    static const char *const words[] = {
        [CAN_READ] = "r ro read readonly 只读 读",
        [CAN_BOTH] = "rw wr readwrite writeread readandwrite 读写 可读写 可读可写",
        [CAN_WRITE] = "w wo write writeonly 只写 写",
        [CAN_YES] = "yes y true x 是",
        [CAN_NO] = "no n false 否"};
    char word[WORD_SIZE];
    cell_word(cell, word);
    for (AccessCell access = CAN_READ; access <= CAN_NO; access++)
        if (word_rank(word, words[access]))
            return access;
    return CAN_NOT_SAY;
}

const char *cell_number(const char *cell, Decimal *number)
{
    char text[NUMBER_TEXT_SIZE];
    size_t length = (*cell == '-') + strspn(cell + (*cell == '-'), DIGITS ".,");
    if (length && tolower(cell[length]) == 'e' && strspn(cell + length + 1, "+-" DIGITS))
        length += 1 + strspn(cell + length + 1, "+-" DIGITS);
    snprintf(text, sizeof text, "%.*s", (int)MIN(length, sizeof text - 1), cell);
    char *comma = strchr(text, ',');
    // 1,000 may be one or a thousand.
    if (!length || length >= sizeof text ||
        (comma && strlen(comma) == 4 && strspn(text, "-0") < (size_t)(comma - text)))
        return NULL;
    if (comma)
        *comma = '.';
    return decimal_parse(text, number) ? cell + length + strspn(cell + length, " ") : NULL;
}
