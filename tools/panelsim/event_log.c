/* Builds each entry of the log as a JSON object, and prints it as one line. */
#include "tools/panelsim/event_log.h"

#include <stdlib.h>

#include "drivers/base/clock.h"

#define MAX_VIOLATIONS 1000

void print_json_line(FILE *file, const char *prefix, cJSON *value)
{
    char *text = cJSON_PrintUnformatted(value);
    fprintf(file, "%s%s\n", prefix, text);
    fflush(file);
    cJSON_free(text);
    cJSON_Delete(value);
}

static cJSON *entry_new(const char *link, const char *event, int64_t time)
{
    cJSON *entry = cJSON_CreateObject();
    cJSON_AddNumberToObject(entry, "t", (double)time);
    cJSON_AddStringToObject(entry, "event", event);
    if (link)
        cJSON_AddStringToObject(entry, "link", link);
    return entry;
}

static void add_hex(cJSON *entry, const char *name, const uint8_t *at, size_t length)
{
    char *text = bytes_to_hex(at, length, true);
    cJSON_AddStringToObject(entry, name, text);
    free(text);
}

void add_mac_member(cJSON *object, const uint8_t *mac)
{
    char text[3 * MAC_LENGTH];
    snprintf(text, sizeof text, "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1], mac[2], mac[3],
             mac[4], mac[5]);
    cJSON_AddStringToObject(object, "mac", text);
}

static void add_command(cJSON *entry, uint32_t command)
{
    struct bytes code = {0};
    for (int shift = 24; shift >= 0; shift -= 8)
        if (command >> shift || shift == 0)
            bytes_add(&code, command >> shift);
    add_hex(entry, "command", code.at, code.length);
}

static void add_property(cJSON *entry, const struct display *display, const struct request *request)
{
    for (size_t i = 0; i < display->property_count; i++) {
        if (property_in_request(&display->properties[i], request)) {
            cJSON_AddStringToObject(entry, "property", display->properties[i].row->name);
            return;
        }
    }
}

void event_log_request(const struct event_log *log, const char *link, int64_t time,
                       const struct bytes *frame, const struct request *request,
                       const struct chain *chain)
{
    static const char *const operations[] = {
        [OP_INVALID] = "invalid", [OP_GET] = "get", [OP_SET] = "set"};
    if (!log->file)
        return;
    const struct display *display = chain_find(chain, request->address);
    cJSON *entry = entry_new(link, "request", time);
    add_hex(entry, "bytes", frame->at, frame->length);
    cJSON_AddNumberToObject(entry, "address", request->address);
    cJSON_AddStringToObject(entry, "op", operations[request->operation]);
    add_command(entry, request->command);
    add_hex(entry, "data", request->data.at, request->data.length);
    if (display)
        cJSON_AddStringToObject(entry, "display", display->name);
    add_property(entry, display ? display : chain->first, request);
    print_json_line(log->file, "", entry);
}

void event_log_bytes(const struct event_log *log, const char *link, const char *event, int64_t time,
                     const uint8_t *at, size_t length, unsigned baud)
{
    if (!log->file)
        return;
    cJSON *entry = entry_new(link, event, time);
    add_hex(entry, "bytes", at, length);
    if (baud)
        cJSON_AddNumberToObject(entry, "baud", baud);
    print_json_line(log->file, "", entry);
}

void event_log_connection(const struct event_log *log, const char *link, const char *event,
                          const char *reason)
{
    if (!log->file)
        return;
    cJSON *entry = entry_new(link, event, clock_monotonic());
    if (reason)
        cJSON_AddStringToObject(entry, "reason", reason);
    print_json_line(log->file, "", entry);
}

void event_log_wol(const struct event_log *log, const char *link, const uint8_t *mac,
                   const struct display *display)
{
    if (!log->file)
        return;
    cJSON *entry = entry_new(link, "wol", clock_monotonic());
    add_mac_member(entry, mac);
    if (display)
        cJSON_AddStringToObject(entry, "display", display->name);
    print_json_line(log->file, "", entry);
}

void event_log_violation(const struct event_log *log, const char *link, const char *rule,
                         const char *message)
{
    cJSON *entry = entry_new(link, "violation", clock_monotonic());
    cJSON_AddStringToObject(entry, "rule", rule);
    cJSON_AddStringToObject(entry, "message", message);
    if (log->file != stderr)
        fprintf(stderr, "panelsim: %s: violation of %s: %s\n", link, rule, message);
    if (log->file)
        print_json_line(log->file, "", cJSON_Duplicate(entry, true));
    if (cJSON_GetArraySize(log->violations) < MAX_VIOLATIONS)
        cJSON_AddItemToArray(log->violations, entry);
    else
        cJSON_Delete(entry);
}
