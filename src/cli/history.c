// `report` and `events`. They read the file themselves, so a long one costs the daemon nothing.
#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/history_tables.h"
#include "cli/service.h"
#include "daemon/control.h"
#include "history/archive.h"
#include "history/inquiry.h"
#include "store/outbox.h"

static void answer(Inquiry *inquiry, Config *config)
{
    service_find_history(config);
    const char *directory = config->state_dir;
    char *path = archive_path(directory);
    inquiry_begin(inquiry, config, clock_moment().wall);
    if (control_ask(directory, "{\"pages\":true}", 10 * SECOND, &inquiry->pages) != 0) {
        buffer_clear(&inquiry->pages);
        outbox_peek_pages(directory, &inquiry->pages);
    }
    int cause = access(path, R_OK) == 0 ? 0 : errno;
    inquiry_answer(inquiry, path);
    Buffer ignored = {0};
    if (inquiry->suspect && control_ask(directory, "{\"mend\":true}", SECOND, &ignored) == 0)
        error_append(&inquiry->error, "; the daemon will now try to mend it");
    buffer_free(&ignored);
    if (cause == EACCES && inquiry->error.code == ERROR_FAILED)
        error_append(&inquiry->error, "; run this as root or as the daemon's user");
    else if (cause == ENOENT && !inquiry->error.code)
        complain(EXIT_SUCCESS, "warning: there is no history in %s yet", directory);
    free(path);
}

static int run_inquiry(const Arguments *arguments, QueryKind kind)
{
    const char *const *options = arguments->options;
    const char *words[WORD_COUNT] = {[WORD_DEVICES] =
                                         arguments->word_count ? arguments->words[0] : NULL,
                                     [WORD_SHIFT] = options[OPTION_SHIFT],
                                     [WORD_FROM] = options[OPTION_FROM],
                                     [WORD_TO] = options[OPTION_TO],
                                     [WORD_BY] = options[OPTION_BY],
                                     [WORD_FORMAT] = options[OPTION_CSV] ? "csv" : NULL,
                                     [WORD_ONLY] = options[OPTION_ONLY]};
    if (options[OPTION_JSON] && options[OPTION_CSV])
        return complain(EXIT_USAGE, "give --json or --csv, but not both");
    Config *config = load_config(arguments, false);
    if (!config)
        return EXIT_USAGE;
    Inquiry inquiry;
    inquiry_init(&inquiry, kind, words);
    inquiry.wants_tally = !options[OPTION_JSON] && !options[OPTION_CSV];
    answer(&inquiry, config);
    ErrorCode code = inquiry.error.code;
    if (code)
        complain(EXIT_FAILURE, "%s", inquiry.error.message);
    else if (!inquiry.wants_tally)
        printf("%s%s", inquiry.text.data, options[OPTION_JSON] ? "\n" : "");
    else if (kind == QUERY_REPORT)
        print_report(&inquiry.tally);
    else
        print_events(&inquiry.query, &inquiry.text);
    inquiry_release(&inquiry);
    config_release(config);
    return !code ? EXIT_SUCCESS : code == ERROR_FAILED ? EXIT_FAILURE : EXIT_USAGE;
}

int run_report(const Arguments *arguments)
{
    return run_inquiry(arguments, QUERY_REPORT);
}

int run_events(const Arguments *arguments)
{
    return run_inquiry(arguments, QUERY_EVENTS);
}
