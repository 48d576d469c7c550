/* The secret that admits a browser or a scraper. No message here repeats it. */
#ifndef PANELD_CONSOLE_TOKEN_H
#define PANELD_CONSOLE_TOKEN_H

#include <stdbool.h>

#include "drivers/base/text.h"

#define TOKEN_SHORTEST 16
#define TOKEN_LONGEST 256

struct token {
    char text[TOKEN_LONGEST + 1]; /* padded with NULs */
    bool fresh;                   /* made just now, so nobody knows it yet */
};

/* Reads it from `path`. Makes one if `path` is NULL, or names no file; and then writes that. */
bool token_load(struct token *token, const char *path, char problem[MESSAGE_SIZE]);

/* Its time says nothing of the token's content or length. `offered` may be NULL. */
bool token_matches(const struct token *token, const char *offered);

#endif
