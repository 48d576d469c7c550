/*
 * Parses a request for history, asks the store for the page, and gives the answer to the outbox. A
 * page is sent only once, so if it is lost the sender asks again.
 */
#include "agent/commands/history_query.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/json.h"

#define MAX_RUNNING 16

/* Room for all of a page but its records, with a request_id that is escaped throughout. */
#define ENVELOPE_SIZE 1024

/* One block of memory, with the texts of `reply_to`. */
struct history_query {
    struct history_queries *queries;
    struct history_request request;
    struct reply_address reply_to;
};

/* Frees the query. */
static void send_page(struct history_query *query, const struct record *records, size_t count,
                      bool more)
{
    struct outbox *outbox = query->queries->publisher->outbox;
    const struct rejection *rejection = &query->request.rejection;
    cJSON *page = cJSON_CreateObject();
    json_add_nonempty(page, "request_id", query->request.request_id);
    cJSON *list = cJSON_AddArrayToObject(page, "records");
    size_t size = ENVELOPE_SIZE;
    for (size_t i = 0; i < count && size <= HISTORY_MAX_SIZE; i++) {
        char *payload = outbox_payload(outbox, &records[i]);
        size += strlen(payload) + 1;
        if (size <= HISTORY_MAX_SIZE)
            cJSON_AddItemToArray(list, cJSON_CreateRaw(payload));
        free(payload);
    }
    cJSON_AddBoolToObject(page, "more", more || size > HISTORY_MAX_SIZE);
    if (rejection->code != NULL)
        answer_add_error(page, rejection->code, rejection->message);
    char *text = json_print(page);
    outbox_send_answer(outbox, TOPIC_HISTORY, text, &query->reply_to);
    free(text);
    free(query);
}

static void on_page(void *context, const struct record *records, size_t count, bool more,
                    const char *problem)
{
    struct history_query *query = context;
    query->queries->running--;
    if (problem != NULL)
        reject(&query->request.rejection, "storage", "%s", problem);
    send_page(query, records, count, more);
}

void history_query_start(struct history_queries *queries, const struct mqtt_message *message,
                         struct reply_address reply_to, struct rejection rejection)
{
    static const enum record_kind kinds[] = {[TOPIC_TELEMETRY] = RECORD_TELEMETRY,
                                             [TOPIC_EVENTS] = RECORD_EVENT,
                                             [TOPIC_RESULTS] = RECORD_RESULT};
    const struct site *site = queries->publisher->site;
    if (queries->running >= MAX_RUNNING)
        reject(&rejection, "busy", "the limit of %d history requests at once is reached; ask again",
               MAX_RUNNING);

    struct history_query *query = alloc_zeroed(1, sizeof *query + reply_address_size(&reply_to));
    struct history_request *request = &query->request;
    char *space = (char *)(query + 1);
    *query = (struct history_query){.queries = queries, .reply_to = reply_to};
    reply_address_pack(&space, &query->reply_to);
    history_request_parse(message->payload, message->length, request);
    if (rejection.code != NULL)
        request->rejection = rejection;
    if (request->rejection.code != NULL) {
        send_page(query, NULL, 0, false);
        return;
    }
    /* A display that has been removed still has a history, under the name as it was sent. */
    const struct site_display *display = site_find_display(site, request->display);
    const char *name = display != NULL ? site_display_name(display) : request->display;
    struct record_query filter = {.kind = kinds[request->kind],
                                  .display = name[0] != '\0' ? name : NULL,
                                  .after_seq = request->after_seq,
                                  .since = request->since,
                                  .until = request->until,
                                  .limit = request->limit,
                                  .byte_limit = HISTORY_MAX_SIZE};
    queries->running++;
    store_query(site->services.store, &filter, on_page, query);
}
