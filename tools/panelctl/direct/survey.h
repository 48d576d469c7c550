/* What a scan found on a link, and the two ways of printing it. Main thread. */
#ifndef PANELCTL_DIRECT_SURVEY_H
#define PANELCTL_DIRECT_SURVEY_H

#include "tools/panelctl/direct/line.h"

#define ADDRESS_COUNT 256

struct sighting {
    uint8_t address;
    const struct dialect *dialect;
    bool guessed;                /* its framing is known, but not its table */
    char model[VALUE_TEXT_SIZE]; /* "" if it gave none */
};

struct survey {
    struct sighting sightings[ADDRESS_COUNT];
    size_t count;
};

/* The model, or why there is none, and any doubt about the dialect. ASCII only. Returns `text`. */
const char *sighting_describe(const struct sighting *sighting, char text[MESSAGE_SIZE]);

/* `line` is still tuned to the displays. `site` may be NULL. */
void survey_print_configuration(const struct survey *survey, const struct line *line,
                                const char *site);
void survey_print_json(const struct survey *survey, const struct line *line);

#endif
