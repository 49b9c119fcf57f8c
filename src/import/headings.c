// Which column is what: by its heading, and where headings mislead, by what it holds.
#include <string.h>
#include <strings.h>

#include "import/list.h"

// The better words come first.
static const struct {
    const char *name, *words, *unless;
} roles[COLUMN_ROLES] = {
    {"address",
     "*address *addr *地址 *adresse register reg *registerno *registernum *modbusreg *startreg "
     "寄存器 寄存器号 ref reference hex dec offset",
     "*slave *device devaddr *station *unit *ipadd *设备 *从站 *从机 *endadd *结束"},
    {"type", "*datatype type *format *数据类型 *数据格式 类型 格式 datentyp *type *类型",
     "*regtype *registertype *access *device devtype *operate *产品 *设备 *读写 *寄存器类型"},
    {"table",
     "*functioncode function fc func fcode *功能码 funktionscode operatetype table area "
     "*registertype regtype *寄存器类型",
     "*write *写功能"},
    {"name",
     "name *pointname *signalname *tagname *variablename *parametername *registername 名称 "
     "*功能名称 *参数名 *变量名 *信号名 *点名 *name *名称 *designation bezeichnung parameter "
     "signal tag variable point label item 参数 标识符 identifier",
     "*product *device devname *产品 *设备"},
    {"access",
     "rw wr *access *readwrite *writeread *writable *writeable *readonly *读写 *权限 属性 zugriff",
     ""},
    {"unit", "unit units uom *单位 einheit *unit *units", "*unitid *detail"},
    {"factor",
     "*factor *faktor scale *scaling *gain *multipl *divisor *divider *decimal *resolution ratio "
     "*coefficient *系数 *倍率 *增益 *小数 *精度 *分辨率 *比例 *除数",
     "isscale"},
    {"offset", "offset 偏移量", ""},
    {"length",
     "*length len size words bytes registers quantity count *numberofreg *noofreg *长度 *个数 "
     "*数量 *字节数",
     "*step"},
    {"bit", "bit bits *bitoffset *bitpos bitno 位 *位偏移", ""},
    {"order", "*order *endian *字节序", ""},
    {"min", "min minvalue minimum *最小值 下限", ""},
    {"max", "max maxvalue maximum *最大值 上限", ""},
    {"description",
     "*description desc *描述 *说明 beschreibung comment comments note notes remark remarks *备注",
     ""},
};

static int rank_of(const char *cell, ColumnRole role)
{
    char word[WORD_SIZE];
    cell_word(cell, word);
    return word_rank(word, roles[role].unless) ? 0 : word_rank(word, roles[role].words);
}

bool heading_has(const List *list, ColumnRole role, const char *words)
{
    char word[WORD_SIZE], *text = xstrdup(cell_of(list, list->header, role));
    // A note in brackets counts here.
    for (char *at = text; *at; at++)
        if (strchr("([", *at))
            *at = ' ';
    for (char *at; (at = strstr(text, "（")) || (at = strstr(text, "【"));)
        memset(at, ' ', strlen("（"));
    cell_word(text, word);
    free(text);
    return word_rank(word, words);
}

// The heading that --column gives for the role, or NULL.
static const char *chosen_heading(const List *list, ColumnRole role)
{
    size_t length = strlen(roles[role].name);
    for (size_t i = list->options->column_count; i-- > 0;) {
        const char *choice = list->options->columns[i];
        if (strncmp(choice, roles[role].name, length) == 0 && choice[length] == '=')
            return choice + length + 1;
    }
    return NULL;
}

static int find_heading(const Row *row, const char *heading)
{
    char wanted[WORD_SIZE], word[WORD_SIZE];
    cell_word(heading, wanted);
    for (int pass = 0; pass < 2 && *heading; pass++) {
        for (int column = 0; column < (int)row->count; column++) {
            cell_word(row->cells[column], word);
            if (pass ? *word && strcmp(word, wanted) == 0
                     : strcasecmp(row->cells[column], heading) == 0)
                return column;
        }
    }
    return -1;
}

static int best_heading(const List *list, const Row *row, ColumnRole role, const int *taken)
{
    const char *chosen = chosen_heading(list, role);
    int best = -1, best_rank = INT32_MAX;
    if (chosen)
        return find_heading(row, chosen);
    for (int column = 0; column < (int)row->count; column++) {
        int rank = rank_of(row->cells[column], role);
        for (size_t other = 0; taken && other < COLUMN_ROLES; other++)
            rank = taken[other] == column ? 0 : rank;
        best = rank && rank < best_rank ? column : best;
        best_rank = best == column ? rank : best_rank;
    }
    return best;
}

unsigned headings_score(const List *list, const Row *row)
{
    unsigned score = 0;
    if (row->count < 2 || best_heading(list, row, ROLE_OF_ADDRESS, NULL) < 0)
        return 0;
    for (size_t column = 0; column < row->count; column++)
        if (cell_address(row->cells[column]).form && !rank_of(row->cells[column], ROLE_OF_ADDRESS))
            return 0; // a row of data that speaks of an address
    for (ColumnRole role = 0; role < COLUMN_ROLES; role++)
        score += best_heading(list, row, role, NULL) >= 0;
    return score;
}

bool headings_agree(const List *list, const Row *row)
{
    for (ColumnRole role = 0; role < COLUMN_ROLES; role++) {
        const char *cell = cell_of(list, row, role);
        if (list->columns[role] >= 0 && role != ROLE_OF_DESCRIPTION && !rank_of(cell, role) &&
            strcmp(cell, cell_of(list, list->header, role)) != 0 &&
            best_heading(list, row, role, NULL) >= 0)
            return false;
    }
    return true;
}

// What a cell is worth as one of this role, and a hash of what it says.
static unsigned worth_of(const char *cell, ColumnRole role, uintptr_t *meaning)
{
    AddressCell address = cell_address(cell);
    TypeCell type = role == ROLE_OF_TYPE ? cell_type(cell) : (TypeCell){0};
    *meaning = role == ROLE_OF_ADDRESS ? address.number
               : role == ROLE_OF_TYPE  ? (uintptr_t)type.name
                                       : cell_area(cell, false);
    return role == ROLE_OF_ADDRESS ? address.form != FORM_NONE
                                   : (*meaning != 0) + (unsigned)type.exact;
}

static unsigned column_worth(const List *list, int column, ColumnRole role)
{
    unsigned worth = 0, filled = 0;
    uintptr_t meaning;
    for (const Row *row = list->header + 1; row < end_of(list); row++) {
        worth += worth_of(row_cell(row, column), role, &meaning);
        filled += *row_cell(row, column) && row->count > 1;
    }
    // Under another heading, nearly all of it must fit.
    const char *heading = row_cell(list->header, column);
    size_t rows = (size_t)(end_of(list) - list->header) - 1;
    bool unclaimed = role != ROLE_OF_ADDRESS && !rank_of(heading, ROLE_OF_NAME) &&
                     !rank_of(heading, ROLE_OF_DESCRIPTION);
    return rank_of(heading, role) ||
                   (unclaimed && 5 * worth > 4 * filled && 2 * (size_t)filled >= rows)
               ? worth
               : 0;
}

typedef enum { SAME, DIFFERENT, FIRST_IS_REFERENCE } Likeness;

static Likeness compare_columns(const List *list, int first, int second, ColumnRole role)
{
    bool same = true, referring = role == ROLE_OF_ADDRESS;
    for (const Row *row = list->header + 1; row < end_of(list); row++) {
        uintptr_t a, b;
        uint32_t wire;
        AddressCell one = cell_address(row_cell(row, first)),
                    other = cell_address(row_cell(row, second));
        if (!worth_of(row_cell(row, first), role, &a) || !worth_of(row_cell(row, second), role, &b))
            continue;
        same &= a == b || (role == ROLE_OF_ADDRESS && a == other.as_hex);
        referring &= one.form == FORM_EXACT
                         ? a == b || a == other.as_hex
                         : address_as_reference(&one, &wire) && (wire == b || wire == other.as_hex);
    }
    return referring ? FIRST_IS_REFERENCE : same ? SAME : DIFFERENT;
}

static bool choose_by_content(List *list, ColumnRole role, Error *error)
{
    int *best = &list->columns[role], rival = -1;
    unsigned best_worth = 0;
    for (int column = 0; column < (int)list->header->count; column++) {
        char word[WORD_SIZE];
        cell_word(list->header->cells[column], word);
        // Beside an address, "offset" is more often the value's.
        bool last_resort = role == ROLE_OF_ADDRESS && strcmp(word, "offset") == 0 &&
                           best_heading(list, list->header, role, NULL) != column;
        unsigned worth = last_resort || column == list->columns[ROLE_OF_ADDRESS]
                             ? 0
                             : column_worth(list, column, role);
        if (worth > best_worth) {
            *best = column;
            best_worth = worth;
            rival = -1;
        } else if (worth && worth == best_worth &&
                   compare_columns(list, column, *best, role) == FIRST_IS_REFERENCE) {
            *best = column;
            list->references = true;
        } else if (worth && worth == best_worth) {
            Likeness likeness = compare_columns(list, *best, column, role);
            list->references |= likeness == FIRST_IS_REFERENCE;
            rival = likeness == DIFFERENT && compare_columns(list, column, *best, role) == DIFFERENT
                        ? column
                        : rival;
        }
    }
    return rival < 0 || FAIL(error,
                             "both \"%.100s\" and \"%.100s\" could give the %s, and they differ; "
                             "choose with --column %s=HEADER",
                             row_cell(list->header, *best), row_cell(list->header, rival),
                             roles[role].name, roles[role].name);
}

static bool check_choices(const List *list, Error *error)
{
    for (size_t i = 0; i < list->options->column_count; i++) {
        const char *choice = list->options->columns[i];
        Buffer names = {0};
        bool known = false;
        for (ColumnRole role = 0; role < COLUMN_ROLES; role++) {
            size_t length = strlen(roles[role].name);
            known |= strncmp(choice, roles[role].name, length) == 0 && choice[length] == '=';
            buffer_add_item(&names, roles[role].name);
        }
        if (!known)
            error_set(error, ERROR_FAILED,
                      "--column takes ROLE=HEADER, not \"%.100s\"; the roles are %s", choice,
                      names.data);
        buffer_free(&names);
        if (!known)
            return false;
    }
    return list->header ||
           FAIL(error,
                "no row has a heading for the addresses; name it with --column address=HEADER");
}

bool headings_assign(List *list, Error *error)
{
    if (!check_choices(list, error))
        return false;
    for (ColumnRole role = 0; role < COLUMN_ROLES; role++) {
        const char *chosen = chosen_heading(list, role);
        list->columns[role] = chosen ? find_heading(list->header, chosen) : -1;
        if (chosen && *chosen && list->columns[role] < 0)
            return FAIL(error, "--column: line %u has no heading \"%.100s\"", list->header->line,
                        chosen);
    }
    for (ColumnRole role = 0; role < COLUMN_ROLES; role++) {
        if (!chosen_heading(list, role) && role <= ROLE_OF_TABLE &&
            !choose_by_content(list, role, error))
            return false;
        if (!chosen_heading(list, role) && list->columns[role] < 0)
            list->columns[role] = best_heading(list, list->header, role, list->columns);
        if (list->columns[role] >= 0)
            list_note(list, "%s: column %d, \"%s\"", roles[role].name, list->columns[role] + 1,
                      cell_of(list, list->header, role));
    }
    return true;
}
