#include "tools/panelsim/journal.h"

#include <stdlib.h>

#include "drivers/base/clock.h"

#define MAX_VIOLATIONS 1000

void journal_print(FILE *file, const char *prefix, cJSON *value)
{
    char *text = cJSON_PrintUnformatted(value);
    fprintf(file, "%s%s\n", prefix, text);
    fflush(file);
    cJSON_free(text);
    cJSON_Delete(value);
}

static cJSON *entry_new(const struct link *link, const char *event, int64_t time)
{
    cJSON *entry = cJSON_CreateObject();
    cJSON_AddNumberToObject(entry, "t", (double)time);
    cJSON_AddStringToObject(entry, "event", event);
    if (link)
        cJSON_AddStringToObject(entry, "link", link->name);
    return entry;
}

static void add_hex(cJSON *entry, const char *name, const uint8_t *at, size_t length)
{
    char *text = bytes_to_hex(at, length, true);
    cJSON_AddStringToObject(entry, name, text);
    free(text);
}

void journal_add_mac(cJSON *object, const uint8_t *mac)
{
    char text[3 * MAC_LENGTH];
    snprintf(text, sizeof text, "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1], mac[2], mac[3],
             mac[4], mac[5]);
    cJSON_AddStringToObject(object, "mac", text);
}

static void add_property(cJSON *entry, const struct display *display, const struct request *request)
{
    for (size_t i = 0; i < display->cell_count; i++) {
        if (cell_in_request(&display->cells[i], request)) {
            cJSON_AddStringToObject(entry, "property", display->cells[i].setting->name);
            return;
        }
    }
}

void journal_request(const struct link *link, const struct heard *heard)
{
    static const char *const operations[] = {
        [OP_INVALID] = "invalid", [OP_GET] = "get", [OP_SET] = "set"};
    if (!link->sim->log)
        return;
    const struct request *request = heard->request;
    const struct display *display = link_display_at(link, request->address);
    cJSON *entry = entry_new(link, "request", heard->arrival.latest);
    add_hex(entry, "bytes", heard->frame.at, heard->frame.length);
    cJSON_AddNumberToObject(entry, "address", request->address);
    cJSON_AddStringToObject(entry, "op", operations[request->operation]);
    add_hex(entry, "command", &request->command, 1);
    add_hex(entry, "data", request->data.at, request->data.length);
    if (display)
        cJSON_AddStringToObject(entry, "display", display->name);
    add_property(entry, display ? display : link->displays, request);
    journal_print(link->sim->log, "", entry);
}

void journal_bytes(const struct link *link, const char *event, int64_t time, const uint8_t *at,
                   size_t length, unsigned baud)
{
    if (!link->sim->log)
        return;
    cJSON *entry = entry_new(link, event, time);
    add_hex(entry, "bytes", at, length);
    if (baud)
        cJSON_AddNumberToObject(entry, "baud", baud);
    journal_print(link->sim->log, "", entry);
}

void journal_connection(const struct link *link, const char *event, const char *reason)
{
    if (!link->sim->log)
        return;
    cJSON *entry = entry_new(link, event, clock_monotonic());
    if (reason)
        cJSON_AddStringToObject(entry, "reason", reason);
    journal_print(link->sim->log, "", entry);
}

void journal_wol(const struct sim *sim, const uint8_t *mac, const struct display *display)
{
    if (!sim->log)
        return;
    cJSON *entry = entry_new(display ? display->link : NULL, "wol", clock_monotonic());
    journal_add_mac(entry, mac);
    if (display)
        cJSON_AddStringToObject(entry, "display", display->name);
    journal_print(sim->log, "", entry);
}

void journal_violation(const struct link *link, const char *rule, const char *message)
{
    const struct sim *sim = link->sim;
    cJSON *entry = entry_new(link, "violation", clock_monotonic());
    cJSON_AddStringToObject(entry, "rule", rule);
    cJSON_AddStringToObject(entry, "message", message);
    if (sim->log != stderr)
        fprintf(stderr, "panelsim: %s: violation of %s: %s\n", link->name, rule, message);
    if (sim->log)
        journal_print(sim->log, "", cJSON_Duplicate(entry, true));
    if (cJSON_GetArraySize(sim->violations) < MAX_VIOLATIONS)
        cJSON_AddItemToArray(sim->violations, entry);
    else
        cJSON_Delete(entry);
}
