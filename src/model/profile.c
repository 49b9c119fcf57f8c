#include "model/profile.h"

#include <string.h>

#include "base/text.h"

bool profile_find(const Profile *profile, const char *name, size_t *index, Error *error)
{
    for (*index = 0; *index < profile->point_count; ++*index)
        if (strcmp(profile->points[*index].name, name) == 0)
            return true;
    error_set(error, ERROR_UNKNOWN_POINT, "there is no point \"%.100s\"", name);
    // To suggest a neighbour for a name that was once right would invite a write to the wrong
    // point.
    Nearest nearest = {.typed = name};
    for (const Point *point = profile->points; point < profile->points + profile->point_count;
         point++) {
        if (strcmp(point->key, name) == 0) {
            error_append(error, "; the configuration calls it \"%s\"", point->name);
            return false;
        }
        nearest_offer(&nearest, point->name);
    }
    for (size_t i = 0; i < profile->layout->point_count; i++) {
        if (strcmp(profile->layout->points[i].name, name) == 0) {
            error_append(error, "; it is not enabled in the configuration");
            return false;
        }
    }
    nearest_suggest(&nearest, error);
    return false;
}
