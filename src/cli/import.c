// `fieldpost import` and `fieldpost maps`.
#include "import/import.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/text.h"
#include "cli/cli.h"
#include "config/library.h"
#include "import/sheet.h"

#define LONGEST_CONVERSION (20 * SECOND)

// False if it is too much, or takes too long.
static bool read_output(int fd, Buffer *csv)
{
    char chunk[65536];
    ssize_t size = 1;
    for (Micros until = clock_now() + LONGEST_CONVERSION; size > 0;) {
        int left = (int)((until - clock_now()) / MILLISECOND);
        if (csv->length > SHEET_MAX_BYTES || left <= 0 ||
            poll(&(struct pollfd){fd, POLLIN}, 1, left) <= 0)
            return false;
        size = read(fd, chunk, sizeof chunk);
        buffer_append(csv, chunk, (size_t)MAX(size, 0));
    }
    return true;
}

static bool convert_workbook(const char *path, Buffer *csv, Error *error)
{
    Buffer name = {0}; // which must not look like an option
    posix_spawn_file_actions_t actions;
    int ends[2], status = 0;
    pid_t child;
    if (pipe2(ends, O_CLOEXEC) != 0)
        return FAIL(error, "%s", strerror(errno));
    buffer_printf(&name, "%s%s", *path == '/' ? "" : "./", path);
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    setenv("PYTHONIOENCODING", "utf-8", 1);
    int cause = posix_spawnp(&child, "xlsx2csv", &actions, NULL,
                             (char *[]){"xlsx2csv", name.data, NULL}, environ);
    posix_spawn_file_actions_destroy(&actions);
    buffer_free(&name);
    close(ends[1]);
    bool whole = !cause && read_output(ends[0], csv);
    close(ends[0]);
    if (cause)
        return FAIL(
            error, "an .xlsx needs the program xlsx2csv (%s); install it, or save the sheet as CSV",
            strerror(cause));
    if (!whole)
        kill(child, SIGKILL);
    waitpid(child, &status, 0);
    if (!whole)
        return FAIL(error, "its first sheet is beyond the limit of 4 MB, or of 20 seconds to read");
    fputs("only the first sheet is read\n", stderr);
    return !status || FAIL(error, "xlsx2csv cannot read it; save the sheet as CSV");
}

static bool read_list(const char *path, Buffer *file, Error *error)
{
    int result = buffer_read_file(file, path, SHEET_MAX_BYTES);
    if (result < 0)
        return FAIL(error, "%s",
                    result == -EFBIG ? "it is larger than the limit of 4 MB" : strerror(-result));
    if (file->length >= 4 && memcmp(file->data, "\xD0\xCF\x11\xE0", 4) == 0)
        return FAIL(error, "it is an old .xls; save it as CSV or .xlsx");
    if (file->length < 4 || memcmp(file->data, "PK\3\4", 4) != 0)
        return true;
    buffer_clear(file);
    return convert_workbook(path, file, error);
}

int run_import(const Arguments *arguments)
{
    const char *const *given = arguments->options, *path = arguments->words[0];
    ImportOptions options = {given[OPTION_BASE],   given[OPTION_TABLE], given[OPTION_ORDER],
                             given[OPTION_FACTOR], arguments->columns,  arguments->column_count};
    Buffer file = {0}, map = {0}, notes = {0};
    Error error;
    bool done = read_list(path, &file, &error) &&
                import_list(buffer_text(&file), file.length, &options, &map, &notes, &error);
    fputs(buffer_text(&notes), stderr);
    if (done)
        fputs(map.data, stdout);
    buffer_free(&file);
    buffer_free(&map);
    buffer_free(&notes);
    return done ? EXIT_SUCCESS : complain(EXIT_USAGE, "%s: %s", path, error.message);
}

int run_maps(const Arguments *arguments)
{
    Columns table = {0};
    Nearest nearest = {.typed = arguments->word_count ? arguments->words[0] : ""};
    const LibraryMap *named = library_find(nearest.typed);
    if (named)
        return fputs(named->text, stdout) < 0;
    for (const LibraryMap *map = library_maps; map->name; map++) {
        const char *title = map->text + strlen("# ");
        nearest_offer(&nearest, map->name);
        columns_add(&table, "%s", map->name);
        columns_add(&table, "%.*s", (int)strcspn(title, "\n"), title);
        columns_end_row(&table);
    }
    (arguments->word_count ? columns_free : columns_print)(&table);
    return arguments->word_count
               ? complain(EXIT_USAGE, "there is no map \"%s\"; did you mean \"%s\"?", nearest.typed,
                          nearest.best)
               : EXIT_SUCCESS;
}
