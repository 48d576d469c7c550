/*
 * Formats and writes the log's lines. They carry a syslog level under systemd, and a time
 * elsewhere.
 */
#include "agent/host/log.h"

#include <poll.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "drivers/base/clock.h"
#include "drivers/base/text.h"

#define LINE_SIZE 1024

/* A shell that a service starts inherits the variable, so check that it names our stderr. */
static bool goes_to_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char own[48];
    if (stream == NULL || fstat(STDERR_FILENO, &status) != 0)
        return false;
    snprintf(own, sizeof own, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(stream, own) == 0;
}

/* The log's reader may be stuck on the same card as the database, and polls mustn't wait for it. */
static bool has_room(void)
{
    struct pollfd output = {.fd = STDERR_FILENO, .events = POLLOUT};
    return poll(&output, 1, 0) != 0;
}

static void write_line(enum log_level level, const char *message)
{
    const char *label = level == LOG_LEVEL_ERROR     ? "error: "
                        : level == LOG_LEVEL_WARNING ? "warning: "
                                                     : "";
    char time[TIMESTAMP_SIZE];
    if (goes_to_journal())
        fprintf(stderr, "<%d>%s%s\n", (int)level, label, message);
    else
        fprintf(stderr, "%s %s%s\n", timestamp_format(clock_wall(), time), label, message);
}

void log_line(enum log_level level, const char *format, ...)
{
    static unsigned long skipped;
    char raw[LINE_SIZE];
    char clean[LINE_SIZE];
    if (!has_room()) {
        skipped++;
        return;
    }
    if (skipped > 0) {
        snprintf(raw, sizeof raw, "%lu lines were left out while the log was blocked", skipped);
        write_line(LOG_LEVEL_WARNING, raw);
        skipped = 0;
    }
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    write_line(level, text_clean(clean, sizeof clean, raw, strlen(raw)));
}
