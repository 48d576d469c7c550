/* The files in web/, which embed.cmake compiles into the program. Const data. */
#ifndef PANELCTL_CONSOLE_WEB_FILES_H
#define PANELCTL_CONSOLE_WEB_FILES_H

#include <stddef.h>

struct web_file {
    const char *path;
    const char *type;
    const unsigned char *bytes;
    size_t length;
};

/* The last entry has a NULL path. */
extern const struct web_file web_files[];

#endif
