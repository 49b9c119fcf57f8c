// For LD_PRELOAD: "broker.test" takes six seconds to resolve, to 127.0.0.2 and then 127.0.0.1.
#include <dlfcn.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's names are reserved
int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                struct addrinfo **found)
{
    __typeof__(getaddrinfo) *real = (__typeof__(getaddrinfo) *)dlsym(RTLD_NEXT, "getaddrinfo");
    if (!name || strcmp(name, "broker.test") != 0)
        return real(name, service, hints, found);
    sleep(6);
    int status = real("127.0.0.2", service, hints, found);
    return status ? status : real("127.0.0.1", service, hints, &(*found)->ai_next);
}
