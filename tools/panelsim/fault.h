/*
 * The faults that the `fault` command has asked for. Each link owns a list of them, and looks in
 * it at each step of answering a request. docs/panelsim.md says what each kind does.
 */
#ifndef PANELSIM_FAULT_H
#define PANELSIM_FAULT_H

#include <cjson/cJSON.h>

#include "tools/panelsim/display.h"

enum fault_kind {
    FAULT_SILENT,
    FAULT_DROP,
    FAULT_UNKNOWN,
    FAULT_REFUSE,
    FAULT_IGNORE,
    FAULT_CORRUPT,
    FAULT_SHORT,
    FAULT_LONG,
    FAULT_REPLY,
    FAULT_LATE,
    FAULT_STALE,
    FAULT_BYTEWISE,
    FAULT_DOUBLE,
    FAULT_ECHO,
    FAULT_NOISE,
    FAULT_ALERT,
    FAULT_HANGUP,
    FAULT_CLOSE,
    FAULT_FLIP,
};

extern const struct choice fault_kinds[];

struct fault {
    struct fault *next;
    enum fault_kind kind;

    /* The limits. */
    const struct display *display; /* NULL for any display on the link */
    const char *property;          /* NULL for any property */
    enum operation operation;      /* OP_INVALID for both gets and sets */
    int remaining;                 /* how many more times it fires, or UNSET */
    int64_t until;

    /* The argument, whose type depends on the kind. */
    int64_t duration;
    int alert, bit;
    struct bytes bytes;
};

/* Parses KIND [ARGUMENT] [LIMIT...], for one display of the chain or, if that is NULL, for all. */
bool fault_parse(struct fault *fault, const struct chain *chain, const struct display *display,
                 const char *link_name, char **words, size_t count, char *error);

/* Adds a copy to the end of the list. */
void fault_add(struct fault **list, const struct fault *fault);

/*
 * Finds the first fault of this kind that applies to the request, and counts one use of it.
 * Returns NULL if there is none. The result is valid until the list next changes.
 */
const struct fault *fault_take(struct fault *list, enum fault_kind kind,
                               const struct display *display, const struct request *request);

/* Removes faults. A NULL display matches every fault, and so does an UNSET kind. */
void fault_clear(struct fault **list, const struct display *display, int kind);

/* Adds the faults that can still fire on the display, or on any if it is NULL, to a JSON array. */
void fault_describe(const struct fault *list, const char *link_name, const struct display *display,
                    cJSON *array);

#endif
