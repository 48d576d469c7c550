/*
 * intake_message routes each message by its topic. This file has the three routes in turn: history
 * requests, commands, and policies.
 *
 * A command is written to the journal, and its message is held until the store reports the sync.
 * When the command may start depends on what a repeat would cost:
 *
 * - A setting with no request_id, delivered for the first time, starts at once.
 * - Any other setting starts when the store has found that it isn't a repeat.
 * - An action starts after the sync, so that it is never run twice after a crash.
 */
#include "agent/commands/intake.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "agent/commands/pending_command.h"
#include "agent/host/log.h"
#include "drivers/base/alloc.h"
#include "drivers/base/hash.h"
#include "drivers/base/json.h"
#include "drivers/base/random.h"

/* Every waiting command and every result holds a copy of the correlation data, so it is limited. */
#define MAX_CORRELATION 1024

#define MAX_HISTORY_QUERIES 16

/* Room for all of a page but its records, with a request_id that is escaped throughout. */
#define ENVELOPE_SIZE 1024

/* The document has a line for each retained command: its three numbers, in hexadecimal. */
#define RETAINED_DOCUMENT "retained_commands"
#define LINE_SIZE sizeof "0123456789abcdef 0123456789abcdef ffff\n"
#define MAX_RETAINED 1024

/*
 * The last retained command on a topic. A bridge delivers it again whenever it reconnects, and the
 * site's own broker takes each copy for a new publication, so only the agent can recognise them.
 */
struct retained_command {
    uint64_t topic; /* hashes; they are stored, so they start from 1 as in every release */
    uint64_t payload;
    uint16_t packet_id;
};

struct intake {
    struct publisher *publisher;
    const struct mqtt_settings *settings;
    struct site *site;
    struct store *store;

    int64_t held;                    /* the journal entry of the message being held, or 0 */
    struct pending_command *waiting; /* its command, until that may start */
    bool holds_policy;
    bool declined;

    struct retained_command *retained; /* oldest first */
    size_t retained_count;
    size_t history_queries; /* that the store is reading */
    size_t replayed;
};

/* One block of memory, with the texts of `reply_to`. */
struct history_query {
    struct intake *intake;
    struct history_request request;
    struct reply_address reply_to;
};

bool intake_is_holding(const struct intake *intake)
{
    return intake->held != 0;
}

bool intake_has_declined(const struct intake *intake)
{
    return intake->declined;
}

/*
 * Where an MQTT 5 message asks to be answered; the result points into the message. A reserved topic
 * is ignored, or a sender could publish there with the site's rights. `usual` is the one exception.
 */
static struct reply_address reply_address_of(const struct intake *intake,
                                             const struct mqtt_message *message,
                                             enum topic_kind usual, struct rejection *rejection)
{
    const struct mqtt_settings *settings = intake->settings;
    if (message->response_topic == NULL)
        return (struct reply_address){0};
    if (message->correlation_length > MAX_CORRELATION) {
        reject(rejection, "too_large", "the correlation data is over the limit of 1 KiB");
        return (struct reply_address){0};
    }
    char *usual_topic = topic_format(settings->prefix, usual, settings->site, NULL);
    bool is_usual = strcmp(message->response_topic, usual_topic) == 0;
    free(usual_topic);
    if (!is_usual && topic_is_reserved(settings->prefix, message->response_topic))
        return (struct reply_address){0};
    return (struct reply_address){message->response_topic,
                                  message->correlation_length > 0 ? message->correlation : NULL,
                                  message->correlation_length};
}

/* History requests. A page is sent only once, so if it is lost the sender asks again. */

/* Frees the query. */
static void send_page(struct history_query *query, const struct record *records, size_t count,
                      bool more)
{
    struct outbox *outbox = query->intake->publisher->outbox;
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
    query->intake->history_queries--;
    if (problem != NULL)
        reject(&query->request.rejection, "storage", "%s", problem);
    send_page(query, records, count, more);
}

static void take_history_request(struct intake *intake, const struct mqtt_message *message)
{
    static const enum record_kind kinds[] = {[TOPIC_TELEMETRY] = RECORD_TELEMETRY,
                                             [TOPIC_EVENTS] = RECORD_EVENT,
                                             [TOPIC_RESULTS] = RECORD_RESULT};
    struct rejection rejection = {0};
    if (message->retained)
        reject(&rejection, "retained", "the request was published as retained; send it without");
    struct reply_address reply_to = reply_address_of(intake, message, TOPIC_HISTORY, &rejection);
    if (intake->history_queries >= MAX_HISTORY_QUERIES)
        reject(&rejection, "busy", "the limit of %d history requests at once is reached; ask again",
               MAX_HISTORY_QUERIES);

    struct history_query *query = alloc_zeroed(1, sizeof *query + reply_address_size(&reply_to));
    struct history_request *request = &query->request;
    char *space = (char *)(query + 1);
    *query = (struct history_query){.intake = intake, .reply_to = reply_to};
    reply_address_pack(&space, &query->reply_to);
    history_request_parse(message->payload, message->length, request);
    if (rejection.code != NULL)
        request->rejection = rejection;
    if (request->rejection.code != NULL) {
        send_page(query, NULL, 0, false);
        return;
    }
    /* A display that has been removed still has a history, under the name as it was sent. */
    const struct site_display *display = site_find_display(intake->site, request->display);
    const char *name = display != NULL ? site_display_name(display) : request->display;
    struct record_query filter = {.kind = kinds[request->kind],
                                  .display = name[0] != '\0' ? name : NULL,
                                  .after_seq = request->after_seq,
                                  .since = request->since,
                                  .until = request->until,
                                  .limit = request->limit,
                                  .byte_limit = HISTORY_MAX_SIZE};
    intake->history_queries++;
    store_query(intake->store, &filter, on_page, query);
}

/* Retained commands. */

static void drop_retained(struct intake *intake, size_t index)
{
    intake->retained_count--;
    memmove(&intake->retained[index], &intake->retained[index + 1],
            (intake->retained_count - index) * sizeof *intake->retained);
}

static void append_retained(struct intake *intake, struct retained_command command)
{
    if (intake->retained_count == MAX_RETAINED)
        drop_retained(intake, 0);
    intake->retained = alloc_resize(intake->retained, intake->retained_count + 1, sizeof command);
    intake->retained[intake->retained_count++] = command;
}

static void load_retained(struct intake *intake)
{
    const char *document = store_document(intake->store, RETAINED_DOCUMENT);
    for (char *end = NULL; document != NULL; document = end) {
        struct retained_command command;
        command.topic = strtoull(document, &end, 16);
        command.payload = strtoull(end, &end, 16);
        command.packet_id = (uint16_t)strtoul(end, &end, 16);
        if (*end != '\n' || end == document)
            return;
        append_retained(intake, command);
    }
}

static void save_retained(const struct intake *intake)
{
    char *document = alloc_zeroed(intake->retained_count + 1, LINE_SIZE);
    char *end = document;
    for (size_t i = 0; i < intake->retained_count; i++) {
        const struct retained_command *command = &intake->retained[i];
        end += snprintf(end, LINE_SIZE, "%" PRIx64 " %" PRIx64 " %x\n", command->topic,
                        command->payload, (unsigned)command->packet_id);
    }
    store_put_document(intake->store, RETAINED_DOCUMENT,
                       intake->retained_count > 0 ? document : NULL, true);
    free(document);
}

/*
 * True if the message has the retain flag, and repeats the last such one on its topic. Otherwise it
 * is remembered, in the same transaction as its journal entry.
 */
static bool repeats_retained(struct intake *intake, const struct mqtt_message *message)
{
    if (!message->retained && !message->sent_retained)
        return false;
    struct retained_command command = {.topic = hash_text(1, message->topic),
                                       .payload = hash_text(1, message->payload),
                                       .packet_id = (uint16_t)message->packet_id};
    size_t index = 0;
    while (index < intake->retained_count && intake->retained[index].topic != command.topic)
        index++;
    bool is_known = index < intake->retained_count;
    /* A redelivery of the first copy, whose acknowledgement was lost, is left to the journal. */
    if (is_known && intake->retained[index].payload == command.payload)
        return !message->redelivered || intake->retained[index].packet_id != command.packet_id;
    if (is_known)
        drop_retained(intake, index);
    /* An empty payload clears the topic. */
    if (message->length > 0)
        append_retained(intake, command);
    if (is_known || message->length > 0)
        save_retained(intake);
    return false;
}

/* Commands. */

/* Whether the command is a set that names an action, and hasn't been rejected. */
static bool has_action(const struct pending_command *pending)
{
    if (pending->command.rejection.code != NULL || pending->topic.kind == TOPIC_DISPLAY_GET)
        return false;
    for (const cJSON *item = pending->command.properties->child; item != NULL; item = item->next) {
        enum property_id id = PROP_POWER;
        if (property_find(item->string, &id) && property_get(id)->kind == PROPERTY_ACTION)
            return true;
    }
    return false;
}

/* During a stop, a setting is left in the journal for the next start, and an action is refused. */
static void start_waiting_command(struct intake *intake)
{
    struct pending_command *pending = intake->waiting;
    bool stopping = intake->site->services.stopping;
    intake->waiting = NULL;
    if (pending == NULL)
        return;
    if (stopping && has_action(pending))
        reject(&pending->command.rejection, "busy",
               "the agent is stopping; send the action again when it is back");
    if (!stopping || pending->command.rejection.code != NULL)
        pending_command_run(pending, NULL, 0);
    else
        pending_command_free(pending);
}

/* Makes a journal entry for the message, and holds the message until that is synced. */
static struct journal_entry hold(struct intake *intake, const struct mqtt_message *message)
{
    struct instant now = trusted_clock_now(intake->site->services.clock);
    intake->held = (int64_t)(random_bits() >> 1 | 1); /* above 0 */
    return (struct journal_entry){.id = intake->held,
                                  .received = now.wall,
                                  .time_trusted = now.wall_trusted,
                                  .topic = message->topic,
                                  .payload = ""};
}

static void journal_command(struct intake *intake, struct pending_command *pending,
                            const struct mqtt_message *message)
{
    struct journal_entry entry = hold(intake, message);
    /* Of a payload that is too large, only enough is kept to be refused again after a crash. */
    entry.payload_length =
        message->length > COMMAND_MAX_SIZE ? COMMAND_MAX_SIZE + 1 : message->length;
    char *filler = message->payload == NULL ? alloc_zeroed(entry.payload_length, 1) : NULL;
    entry.payload = filler != NULL ? filler : message->payload;
    entry.request_id = pending->command.request_id[0] != '\0' ? pending->command.request_id : NULL;
    entry.packet_id = message->packet_id;
    entry.redelivered = message->redelivered;
    entry.reply_to = pending->reply_to;

    pending->id = entry.id;
    pending->received = entry.received;
    pending->time_trusted = entry.time_trusted;
    pending->maybe_repeat =
        entry.request_id == NULL && store_may_be_redelivery(intake->store, &entry);
    intake->waiting = pending;
    store_journal(intake->store, &entry);
    free(filler);
    if (entry.request_id == NULL && !entry.redelivered && !has_action(pending))
        start_waiting_command(intake);
}

static void take_command(struct intake *intake, const struct topic *topic,
                         const struct mqtt_message *message)
{
    /* This comes first, because a reload may give the site a group that it lacks now. */
    bool is_retained = repeats_retained(intake, message) || message->retained;
    if (topic->kind == TOPIC_FLEET_SET && !command_addresses_site(intake->site, topic))
        return;
    struct rejection rejection = {0};
    if (is_retained) {
        log_warning("refused a retained command on %s; clear it with an empty retained message",
                    message->topic);
        reject(&rejection, "retained",
               "%s; clear it with an empty retained message, and send commands without the retain "
               "flag",
               message->retained
                   ? "the broker replayed this command because it was published as retained"
                   : "this repeats the last retained command on its topic, as a bridge does when "
                     "it reconnects");
    }
    struct reply_address reply_to = reply_address_of(intake, message, TOPIC_RESULTS, &rejection);
    struct pending_command *pending =
        pending_command_new(intake->site, topic, message->payload, message->length, &reply_to);
    if (rejection.code != NULL)
        pending->command.rejection = rejection;
    if (is_retained)
        pending_command_run(pending, NULL, 0);
    else
        journal_command(intake, pending, message);
}

static void take_policy(struct intake *intake, const struct mqtt_message *message)
{
    if (!site_offer_policy(intake->site, message->payload, message->length)) {
        site_report_policy(intake->site);
        return;
    }
    /* An empty journal entry shares the rules' transaction, and so tells when they are synced. */
    struct journal_entry entry = hold(intake, message);
    intake->holds_policy = true;
    store_journal(intake->store, &entry);
    store_end_command(intake->store, entry.id);
}

void intake_message(void *context, const struct mqtt_message *message)
{
    struct intake *intake = context;
    if (intake->site->services.stopping) {
        intake->declined = true;
        return;
    }
    struct topic topic;
    topic_parse_inbound(intake->settings->prefix, intake->settings->site, message->topic, &topic);
    if (topic.kind == TOPIC_POLICY_SET)
        take_policy(intake, message);
    else if (topic.kind == TOPIC_HISTORY_GET)
        take_history_request(intake, message);
    else if (topic.kind != TOPIC_OTHER)
        take_command(intake, &topic, message);
    if (!intake_is_holding(intake))
        uplink_acknowledge(intake->publisher->uplink);
}

static void on_journalled(void *context, int64_t id, enum journal_outcome outcome,
                          const struct record *results, size_t count)
{
    struct intake *intake = context;
    struct pending_command *pending = intake->waiting;
    if (id != intake->held)
        return;
    bool is_action = pending != NULL && has_action(pending);
    if (outcome == JOURNAL_NEW) {
        if (!is_action)
            start_waiting_command(intake);
        return;
    }
    if (pending != NULL && (outcome == JOURNAL_REPEATED || outcome == JOURNAL_REDELIVERED)) {
        for (size_t i = 0; i < count; i++)
            outbox_send_copy(intake->publisher->outbox, &results[i], &pending->reply_to);
        pending_command_free(pending);
        intake->waiting = NULL;
    } else if (is_action && outcome == JOURNAL_FAILED) {
        reject(&pending->command.rejection, "busy",
               "the storage can't be written, so an action could be run twice after a crash; "
               "settings still work, and the health topic says what is wrong");
    }
    start_waiting_command(intake);
    if (intake->holds_policy)
        site_report_policy(intake->site);
    intake->holds_policy = false;
    intake->held = 0;
    uplink_acknowledge(intake->publisher->uplink);
}

static void replay_command(void *context, const struct journal_entry *entry,
                           const char *const *answered, size_t answered_count)
{
    struct intake *intake = context;
    struct topic topic;
    topic_parse_inbound(intake->settings->prefix, intake->settings->site, entry->topic, &topic);
    /* A card that was cloned from another site brings that site's commands. */
    if (topic.kind == TOPIC_OTHER || topic.kind == TOPIC_POLICY_SET) {
        store_end_command(intake->store, entry->id);
        return;
    }
    char *payload = alloc_copy(entry->payload, entry->payload_length);
    struct pending_command *pending =
        pending_command_new(intake->site, &topic, payload, entry->payload_length, &entry->reply_to);
    free(payload);
    pending->id = entry->id;
    pending->received = entry->received;
    pending->time_trusted = entry->time_trusted;
    pending->replayed = true;
    intake->replayed++;
    pending_command_run(pending, answered, answered_count);
}

void intake_replay(struct intake *intake)
{
    store_take_unfinished(intake->store, replay_command, intake);
    if (intake->replayed > 0)
        log_info("taking up the commands that the last run left unfinished: %zu", intake->replayed);
}

struct intake *intake_new(struct publisher *publisher)
{
    struct intake *intake = alloc_zeroed(1, sizeof *intake);
    *intake = (struct intake){.publisher = publisher,
                              .site = publisher->site,
                              .settings = &publisher->settings,
                              .store = publisher->site->services.store};
    load_retained(intake);
    store_set_journal_callback(intake->store, on_journalled, intake);
    return intake;
}

void intake_free(struct intake *intake)
{
    if (intake->waiting != NULL)
        pending_command_free(intake->waiting);
    free(intake->retained);
    free(intake);
}
