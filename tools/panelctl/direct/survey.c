#include "tools/panelctl/direct/survey.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/cli/output.h"

const char *sighting_describe(const struct sighting *sighting, char text[MESSAGE_SIZE])
{
    const char *name = sighting->dialect->name;
    if (sighting->guessed && sighting->model[0] != '\0')
        text_format(text, MESSAGE_SIZE,
                    "can't tell which model \"%s\" is, so %s is a guess: its codes may differ",
                    sighting->model, name);
    else if (sighting->guessed)
        text_format(text, MESSAGE_SIZE,
                    "can't tell the model, as it gave no name, so %s is a guess", name);
    else if (sighting->model[0] == '\0')
        text_format(text, MESSAGE_SIZE, "can't tell the model, as a %s doesn't report one", name);
    else
        text_format(text, MESSAGE_SIZE, "%s %s", sighting->dialect->manufacturer, sighting->model);
    /* YAML ends a comment at Unicode's line separators too. */
    for (char *at = text; *at != '\0'; at++) {
        if ((unsigned char)*at > '~')
            *at = '?';
    }
    return text;
}

/* The agent runs in another folder. The caller frees the result. */
static char *link_name(const struct line *line)
{
    if (line->serial == NULL || line->serial[0] == '/')
        return alloc_string(line->name);
    char *folder = getcwd(NULL, 0);
    char *path = alloc_format("%s/%s", folder != NULL ? folder : ".", line->serial);
    free(folder);
    return path;
}

static void print_link(const struct line *line)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-:";
    char *name = link_name(line);
    printf("  - %s: ", line->serial != NULL ? "serial" : "tcp");
    if (name[strspn(name, plain)] == '\0' && name[strlen(name) - 1] != ':')
        puts(name);
    else
        print_json_line(cJSON_CreateString(name));
    if (strstr(name, "/dev/ttyUSB") == name || strstr(name, "/dev/ttyACM") == name)
        puts("    # That number can change; the adapter's name in /dev/serial/by-id doesn't.");
    if (line->baud != line->framing->baud)
        printf("    baud: %u\n", line->baud);
    free(name);
}

void survey_print_configuration(const struct survey *survey, const struct line *line,
                                const char *site)
{
    char text[MESSAGE_SIZE];
    puts("# From panelctl scan. Name the displays, and give your broker's URL.");
    if (site != NULL)
        printf("site: \"%s\"\n", site);
    puts("mqtt:\n  url: mqtt://localhost:1883\nlinks:");
    print_link(line);
    puts("    displays:");
    for (size_t i = 0; i < survey->count; i++) {
        const struct sighting *sighting = &survey->sightings[i];
        printf("      - name: display%u\n        dialect: %s  # %s\n        address: %u\n",
               sighting->address, sighting->dialect->name, sighting_describe(sighting, text),
               sighting->address);
    }
}

void survey_print_json(const struct survey *survey, const struct line *line)
{
    cJSON *json = cJSON_CreateObject();
    char *name = link_name(line);
    json_add_text(json, line->serial != NULL ? "serial" : "tcp", name);
    free(name);
    if (line->serial != NULL && survey->count > 0)
        cJSON_AddNumberToObject(json, "baud", line->baud);
    cJSON *displays = cJSON_AddArrayToObject(json, "displays");
    for (size_t i = 0; i < survey->count; i++) {
        const struct sighting *sighting = &survey->sightings[i];
        cJSON *display = cJSON_CreateObject();
        cJSON_AddNumberToObject(display, "address", sighting->address);
        json_add_text(display, "dialect", sighting->dialect->name);
        cJSON_AddBoolToObject(display, "guessed", sighting->guessed);
        json_add_text(display, "model", sighting->model[0] != '\0' ? sighting->model : NULL);
        cJSON_AddItemToArray(displays, display);
    }
    print_json_line(json);
}
