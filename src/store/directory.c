#include "store/directory.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/log.h"

// What root makes among another user's files is that user's, or the service could not open it.
static void give_to_owner_of_parent(int fd, const char *path)
{
    struct stat parent;
    char *copy = xstrdup(path);
    if (fd >= 0 && geteuid() == 0 && stat(dirname(copy), &parent) == 0 && parent.st_uid != 0 &&
        fchown(fd, parent.st_uid, parent.st_gid) != 0)
        log_line(LEVEL_WARNING, "cannot give %s to the owner of its directory: %s", path,
                 strerror(errno));
    free(copy);
}

static int open_or_make(const char *path)
{
    char *partial = xstrdup(path);
    for (char *slash = partial; *slash && (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        mkdir(partial, 0755);
        *slash = '/';
    }
    free(partial);
    bool made = mkdir(path, 0700) == 0;
    int fd = made || errno == EEXIST ? open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    if (made)
        give_to_owner_of_parent(fd, path);
    return fd;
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

Micros directory_store_changed_at(const char *path)
{
    Micros latest = 0;
    for (int log = 0; log < 2; log++) {
        Buffer name = {0};
        struct stat file;
        buffer_printf(&name, "%s/" STORE_FILE "%s", path, log ? "-wal" : "");
        if (stat(name.data, &file) == 0)
            latest = MAX(latest, file.st_mtim.tv_sec * SECOND + file.st_mtim.tv_nsec / 1000);
        buffer_free(&name);
    }
    return latest;
}

int directory_create_file(const char *path)
{
    int fd = open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    give_to_owner_of_parent(fd, path); // SQLite gives its other files the owner of this one
    return fd;
}
