#include "agent/commands/history.h"

#include <stdlib.h>
#include <string.h>

#include "agent/commands/reply.h"
#include "agent/publish/outbox.h"
#include "agent/publish/payloads.h"
#include "drivers/base/alloc.h"
#include "mqtt/api/command.h"

#define MOST_AT_ONCE 16

/* Room for all of a page but its records, with a request_id that is escaped throughout. */
#define ENVELOPE_SIZE 1024

struct enquiry {
    struct agent *agent;
    struct history_request request;
    struct reply_address reply_to;
};

/* Takes `page`, and frees the enquiry. */
static void send_page(struct enquiry *enquiry, cJSON *page, bool more)
{
    const struct rejection *rejection = &enquiry->request.rejection;
    cJSON_AddBoolToObject(page, "more", more);
    if (rejection->code != NULL) {
        cJSON *error = cJSON_AddObjectToObject(page, "error");
        cJSON_AddStringToObject(error, "code", rejection->code);
        cJSON_AddStringToObject(error, "message", rejection->message);
    }
    char *text = json_print(page);
    outbox_send_answer(enquiry->agent->outbox, "history", text, &enquiry->reply_to);
    free(text);
    reply_address_release(&enquiry->reply_to);
    free(enquiry);
}

static cJSON *begin_page(const struct enquiry *enquiry, cJSON **records)
{
    cJSON *page = cJSON_CreateObject();
    json_add_nonempty(page, "request_id", enquiry->request.request_id);
    *records = cJSON_AddArrayToObject(page, "records");
    return page;
}

static void refuse(struct enquiry *enquiry, const char *code, const char *message)
{
    enquiry->request.rejection.code = code;
    text_format(enquiry->request.rejection.message, MESSAGE_SIZE, "%s", message);
}

static void on_page(void *context, const struct record *records, size_t count, bool more,
                    const char *problem)
{
    struct enquiry *enquiry = context;
    cJSON *list = NULL;
    cJSON *page = begin_page(enquiry, &list);
    size_t size = ENVELOPE_SIZE;
    enquiry->agent->history_requests--;
    if (problem != NULL)
        refuse(enquiry, "storage", problem);
    for (size_t i = 0; i < count && size <= HISTORY_MAX_SIZE; i++) {
        char *payload = outbox_payload(enquiry->agent->outbox, &records[i]);
        size += strlen(payload) + 1;
        if (size <= HISTORY_MAX_SIZE)
            cJSON_AddItemToArray(list, cJSON_CreateRaw(payload));
        free(payload);
    }
    send_page(enquiry, page, more || size > HISTORY_MAX_SIZE);
}

static void start_query(struct enquiry *enquiry)
{
    static const enum record_kind kinds[] = {[HISTORY_TELEMETRY] = RECORD_TELEMETRY,
                                             [HISTORY_EVENTS] = RECORD_EVENT,
                                             [HISTORY_RESULTS] = RECORD_RESULT};
    const struct history_request *request = &enquiry->request;
    /* A display that has been removed still has a history. */
    const struct panel *panel = panel_find(enquiry->agent, request->display);
    const char *display = panel != NULL ? panel_name(panel) : request->display;
    struct record_query query = {.kind = kinds[request->kind],
                                 .display = display[0] != '\0' ? display : NULL,
                                 .after_seq = request->after_seq,
                                 .since = request->since,
                                 .until = request->until,
                                 .limit = request->limit,
                                 .byte_limit = HISTORY_MAX_SIZE};
    enquiry->agent->history_requests++;
    store_query(enquiry->agent->store, &query, on_page, enquiry);
}

void history_answer(struct agent *agent, const struct mqtt_message *message)
{
    struct enquiry *enquiry = alloc_zeroed(1, sizeof *enquiry);
    struct reply_address reply_to = reply_address_of(agent->config, message);
    enquiry->agent = agent;
    enquiry->reply_to = reply_address_copy(&reply_to);
    history_request_parse(message->payload, message->length, &enquiry->request);
    if (message->retained)
        refuse(enquiry, "retained", "the request was published as retained; send it without");
    else if (!reply_address_fits(message))
        refuse(enquiry, "too_large", REPLY_ADDRESS_TOO_LARGE);
    else if (agent->history_requests >= MOST_AT_ONCE)
        refuse(enquiry, "busy", "the limit of 16 history requests at once is reached; ask again");
    if (enquiry->request.rejection.code == NULL) {
        start_query(enquiry);
        return;
    }
    cJSON *no_records = NULL;
    send_page(enquiry, begin_page(enquiry, &no_records), false);
}
