#include "tools/panelctl/console/token.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

#define RANDOM_BYTES 24

/* Those of a bearer token, which a cookie and a link can carry unchanged too. */
#define CHARACTERS "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ-._~+/="
#define SPACE " \t\r\n"
#define BOM "\xEF\xBB\xBF"

static bool make(struct token *token, char problem[MESSAGE_SIZE])
{
    unsigned char random[RANDOM_BYTES];
    if (getrandom(random, sizeof random, 0) != sizeof random) {
        text_format(problem, MESSAGE_SIZE, "can't make a token: %s", strerror(errno));
        return false;
    }
    for (size_t i = 0; i < sizeof random; i++)
        snprintf(token->text + 2 * i, 3, "%02x", random[i]);
    token->fresh = true;
    return true;
}

static bool save(const struct token *token, const char *path, char problem[MESSAGE_SIZE])
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    bool saved = fd >= 0 && dprintf(fd, "%s\n", token->text) > 0 && fsync(fd) == 0;
    if (!saved)
        text_format(problem, MESSAGE_SIZE, "can't create the token file %s: %s", path,
                    strerror(errno));
    if (fd >= 0)
        close(fd);
    if (fd >= 0 && !saved)
        unlink(path);
    return saved;
}

static bool parse(struct token *token, const char *content, size_t size)
{
    const char *start = content + (strncmp(content, BOM, strlen(BOM)) == 0 ? strlen(BOM) : 0);
    start += strspn(start, SPACE);
    size_t length = strspn(start, CHARACTERS);
    const char *end = start + length + strspn(start + length, SPACE);
    if (length < TOKEN_SHORTEST || length > TOKEN_LONGEST || end != content + size)
        return false;
    memcpy(token->text, start, length);
    return true;
}

bool token_load(struct token *token, const char *path, char problem[MESSAGE_SIZE])
{
    memset(token, 0, sizeof *token);
    if (path == NULL)
        return make(token, problem);
    FILE *file = fopen(path, "re");
    if (file == NULL && errno == ENOENT)
        return make(token, problem) && save(token, path, problem);

    char content[4 * TOKEN_LONGEST] = {0};
    size_t size = file != NULL ? fread(content, 1, sizeof content - 1, file) : 0;
    bool loaded = false;
    if (file == NULL || ferror(file))
        text_format(problem, MESSAGE_SIZE, "can't read the token file %s: %s", path,
                    strerror(errno));
    else if (parse(token, content, size))
        loaded = true;
    else
        text_format(problem, MESSAGE_SIZE,
                    "%s must hold one token of %d to %d letters, digits and -._~+/= (remove the "
                    "file to have one made)",
                    path, TOKEN_SHORTEST, TOKEN_LONGEST);
    if (file != NULL)
        fclose(file);
    return loaded;
}

bool token_matches(const struct token *token, const char *offered)
{
    char padded[sizeof token->text] = {0};
    if (offered == NULL)
        return false;
    memcpy(padded, offered, strnlen(offered, sizeof padded));
    volatile unsigned difference = 0;
    for (size_t i = 0; i < sizeof padded; i++)
        difference |= (unsigned char)(padded[i] ^ token->text[i]);
    return difference == 0;
}
