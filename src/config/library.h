// The maps in maps/, which are built in so that they are found wherever the program is.
#pragma once

typedef struct {
    const char *name, *text; // whose first line is a comment with the device's name
} LibraryMap;

// Ends with a NULL name.
extern const LibraryMap library_maps[];

const LibraryMap *library_find(const char *name);
