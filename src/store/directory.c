#include "store/directory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/log.h"

static int open_or_make(const char *path)
{
    char *partial = xstrdup(path);
    for (char *slash = partial; *slash && (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        mkdir(partial, 0755);
        *slash = '/';
    }
    free(partial);
    return mkdir(path, 0700) == 0 || errno == EEXIST
               ? open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)
               : -1;
}

int directory_lock(const char *path, Error *error)
{
    int fd = open_or_make(path);
    // A read-only file system is a fault to outlast; a wrong owner is a mistake to mend.
    if (fd < 0 || (access(path, W_OK) != 0 && errno == EACCES))
        error_set(error, ERROR_FAILED,
                  "cannot use the state directory %s: %s; set \"state_dir\" to one that this user "
                  "can write",
                  path, strerror(errno));
    else if (flock(fd, LOCK_EX | LOCK_NB) != 0)
        error_set(error, ERROR_FAILED,
                  "the state directory %s is in use by another fieldpost; give each its own "
                  "\"state_dir\"",
                  path);
    else
        return fd;
    if (fd >= 0)
        close(fd);
    return -1;
}

bool directory_has_store(const char *path)
{
    Buffer store = {0};
    buffer_printf(&store, "%s/" STORE_FILE, path);
    bool found = access(store.data, F_OK) == 0;
    buffer_free(&store);
    return found;
}

void directory_set_aside(const char *store_path, const char *cause)
{
    static const char *const suffixes[] = {"-wal", "-shm", ""};
    Buffer from = {0}, to = {0};
    char stamp[TIMESTAMP_SIZE];
    clock_format(clock_moment().wall, stamp);
    for (size_t i = 0; i < COUNT_OF(suffixes); i++) {
        buffer_clear(&from);
        buffer_clear(&to);
        buffer_printf(&from, "%s%s", store_path, suffixes[i]);
        buffer_printf(&to, "%s.damaged-%s%s", store_path, stamp, suffixes[i]);
        rename(from.data, to.data);
    }
    log_line(LEVEL_ERROR, "the store is damaged (%s); it is kept as %s, and a new one begins",
             cause, to.data);
    buffer_free(&from);
    buffer_free(&to);
}
