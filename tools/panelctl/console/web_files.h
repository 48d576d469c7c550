/* The files of web/, which embed.cmake builds into the program. */
#ifndef PANELD_CONSOLE_PAGES_H
#define PANELD_CONSOLE_PAGES_H

#include <stddef.h>

struct web_file {
    const char *path;
    const char *type;
    const unsigned char *bytes;
    size_t length;
};

/* A NULL path ends it. */
extern const struct web_file web_files[];

#endif
