// For LD_PRELOAD: fails SQLite's calls to the disk, as the file $FAULTY_DISK says at that moment.
//   "CALLS ERRNO FIRST LAST": of the calls named (any of w, s, r, n: write, sync, read, rename),
//   those numbered FIRST to LAST fail. Each failure adds a byte to $FAULTY_DISK.hits.
//   With an ERRNO of 0 they hang instead, until the file is removed.
// With $FAULTY_FILE, only files that have this in their name fail.
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool fails(char kind)
{
    static atomic_long calls;
    char text[80] = "", hits[4096], *at;
    const char *path = getenv("FAULTY_DISK");
    int fd = path ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (fd < 0)
        return false;
    bool named = read(fd, text, sizeof text - 1) > 0 && (at = strchr(text, ' ')) &&
                 memchr(text, kind, (size_t)(at - text));
    close(fd);
    if (!named)
        return false;
    long cause = strtol(at, &at, 10), first = strtol(at, &at, 10), number = ++calls;
    if (number < first || number > strtol(at, &at, 10))
        return false;
    while (!cause && access(path, F_OK) == 0)
        usleep(10000);
    if (!cause)
        return false;
    snprintf(hits, sizeof hits, "%s.hits", path);
    fd = open(hits, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0644);
    bool noted = write(fd, &kind, 1) == 1;
    close(fd);
    errno = (int)cause;
    return noted;
}

static bool file_fails(int fd, char kind)
{
    char link[40], path[4096] = "";
    const char *only = getenv("FAULTY_FILE");
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return (!only || (readlink(link, path, sizeof path - 1) > 0 && strstr(basename(path), only))) &&
           fails(kind);
}

#define NEXT(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved
ssize_t pwrite64(int fd, const void *bytes, size_t size, off64_t offset)
{
    return file_fails(fd, 'w') ? -1 : NEXT(pwrite64)(fd, bytes, size, offset);
}

ssize_t pread64(int fd, void *bytes, size_t size, off64_t offset)
{
    return file_fails(fd, 'r') ? -1 : NEXT(pread64)(fd, bytes, size, offset);
}

int fdatasync(int fd)
{
    return file_fails(fd, 's') ? -1 : (int)syscall(SYS_fdatasync, fd);
}

int fsync(int fd)
{
    return file_fails(fd, 's') ? -1 : (int)syscall(SYS_fsync, fd);
}

int rename(const char *from, const char *to)
{
    return fails('n') ? -1 : renameat(AT_FDCWD, from, AT_FDCWD, to);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
