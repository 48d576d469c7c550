/* Builds each entry of the log as a JSON object, and prints it as one line. */
#include "tools/panelsim/event_log.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/clock.h"
#include "drivers/base/json.h"

#define MAX_VIOLATIONS 1000

void print_json_line(FILE *file, const char *prefix, cJSON *value)
{
    char *text = json_print(value);
    fprintf(file, "%s%s\n", prefix, text);
    fflush(file);
    free(text);
}

cJSON *event_new(const struct event_log *log, const char *link, const char *event, int64_t time)
{
    if (!log->file && strcmp(event, "violation") != 0)
        return NULL;
    cJSON *entry = cJSON_CreateObject();
    cJSON_AddNumberToObject(entry, "t", (double)time);
    cJSON_AddStringToObject(entry, "event", event);
    if (link)
        cJSON_AddStringToObject(entry, "link", link);
    return entry;
}

void event_add_hex(cJSON *entry, const char *name, const uint8_t *at, size_t length)
{
    if (!entry)
        return;
    char *text = bytes_to_hex(at, length, true);
    cJSON_AddStringToObject(entry, name, text);
    free(text);
}

void event_write(const struct event_log *log, cJSON *entry)
{
    if (entry)
        print_json_line(log->file, "", entry);
}

void add_mac_member(cJSON *object, const uint8_t *mac)
{
    char text[3 * MAC_LENGTH];
    snprintf(text, sizeof text, "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1], mac[2], mac[3],
             mac[4], mac[5]);
    cJSON_AddStringToObject(object, "mac", text);
}

void event_log_violation(const struct event_log *log, const char *link, const char *rule,
                         const char *message)
{
    cJSON *entry = event_new(log, link, "violation", clock_monotonic());
    cJSON_AddStringToObject(entry, "rule", rule);
    cJSON_AddStringToObject(entry, "message", message);
    if (log->file != stderr)
        fprintf(stderr, "panelsim: %s: violation of %s: %s\n", link, rule, message);
    if (log->file)
        event_write(log, cJSON_Duplicate(entry, true));
    if (cJSON_GetArraySize(log->violations) < MAX_VIOLATIONS)
        cJSON_AddItemToArray(log->violations, entry);
    else
        cJSON_Delete(entry);
}
