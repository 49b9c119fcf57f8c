#include "config/library.h"

#include <string.h>

const LibraryMap library_maps[] = {
#include "library.inc"
    {0}};

const LibraryMap *library_find(const char *name)
{
    for (const LibraryMap *map = library_maps; map->name; map++)
        if (strcmp(map->name, name) == 0)
            return map;
    return NULL;
}
