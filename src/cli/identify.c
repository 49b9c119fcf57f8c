#include "cli/identify.h"

#include "codec/sunpn.h"

enum { MAX_QUESTIONS = 32 };

// Models share reads, so each is asked only once.
typedef struct {
    Wire *wire;
    Station station;
    size_t count;
    bool anyone_there;
    Incoming answers[MAX_QUESTIONS];
    Block questions[MAX_QUESTIONS];
} Interview;

// Modbus asks for a size; in SUNPN the size is part of the answer.
static bool same_question(const Block *a, const Block *b)
{
    return block_stride(a)
               ? block_equal(a, b)
               : a->command == b->command && a->product == b->product && a->index == b->index;
}

// NULL unless it answers with an image that fits the block.
static const Incoming *ask(Interview *interview, const Block *block)
{
    size_t at = 0;
    while (at < interview->count && !same_question(&interview->questions[at], block))
        at++;
    if (at == MAX_QUESTIONS)
        return NULL;
    Incoming *answer = &interview->answers[at];
    if (at == interview->count) {
        Request request = {.station = &interview->station, .block = *block};
        if (!block_stride(block)) {
            request.block.min_size = 1;
            request.block.size = 64;
        }
        const Incoming *heard = wire_ask(interview->wire, &request);
        *answer = heard ? *heard : (Incoming){0};
        interview->questions[interview->count++] = *block;
        interview->anyone_there |=
            answer->answer == ANSWER_GOOD || answer->answer == ANSWER_REFUSED;
    }
    return answer->answer == ANSWER_GOOD && block_takes_size(block, answer->size) ? answer : NULL;
}

static bool is_plausible(const Layout *layout, const Block *block, const Incoming *answer)
{
    for (const Point *point = layout->points; point < layout->points + layout->point_count;
         point++) {
        int offset = place_within(&point->read, block);
        Reading reading = {0};
        if (offset >= 0 && (size_t)offset < answer->size)
            point_decode(point, answer->image + offset, answer->size - (size_t)offset, &reading);
        if (reading.unknown_code)
            return false;
    }
    return true;
}

static bool matches(Interview *interview, const Layout *layout)
{
    const Signature *signature = &layout->signature;
    if (signature->or_answers.command && ask(interview, &signature->or_answers))
        return true;
    for (size_t i = 0; i < COUNT_OF(signature->answers) && signature->answers[i].command; i++) {
        const Incoming *answer = ask(interview, &signature->answers[i]);
        if (!answer || (block_stride(&signature->answers[i]) &&
                        !is_plausible(layout, &signature->answers[i], answer)))
            return false;
    }
    for (size_t i = 0; i < COUNT_OF(signature->lacks) && signature->lacks[i].command; i++)
        if (ask(interview, &signature->lacks[i]))
            return false;
    return signature->answers[0].command != 0;
}

const Model *first_model(const Driver *driver, bool user_points)
{
    for (const Model *const *model = models; *model; model++)
        if (model_layout(*model, driver->family) && (*model)->user_points == user_points)
            return *model;
    return NULL;
}

static Block find_sample(Interview *interview)
{
    static const Block usual[] = {{REGISTERS(3, 0, 1)},
                                  {REGISTERS(3, 1, 1)},
                                  {REGISTERS(4, 0, 1)},
                                  {REGISTERS(4, 1, 1)},
                                  {.command = 1, .flags = BLOCK_BITS, .size = 1},
                                  {.command = 2, .flags = BLOCK_BITS, .size = 1}};
    for (size_t i = 0; i < COUNT_OF(usual); i++)
        if (ask(interview, &usual[i]))
            return usual[i];
    return usual[0];
}

size_t identify(Wire *wire, const Driver *driver, uint32_t address,
                Finding found[MAX_AT_ONE_ADDRESS])
{
    Interview interview = {
        .wire = wire,
        .station = {.driver = driver, .address = address, .host = SUNPN_DEFAULT_HOST}};
    Finding finding = {.driver = driver, .address = address, .baud = wire->bus.link.baud};
    bool named[UINT8_MAX + 1] = {0};
    size_t count = 0;
    for (const Model *const *model = models; *model && count < MAX_AT_ONE_ADDRESS; model++) {
        const Layout *layout = model_layout(*model, driver->family);
        // No built-in model speaks ASCII, and any device might hold the same registers.
        if (layout && driver != &driver_modbus_ascii && !named[layout_product(layout)] &&
            matches(&interview, layout)) {
            named[layout_product(layout)] = true;
            finding.model = *model;
            found[count++] = finding;
        }
    }
    if (driver == &driver_modbus_ascii)
        ask(&interview, &(Block){REGISTERS(3, 0, 1)});
    finding.model = first_model(driver, true);
    if (!count && interview.anyone_there && finding.model) {
        finding.sample = find_sample(&interview);
        found[count++] = finding;
    }
    return count;
}
