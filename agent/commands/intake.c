/*
 * A command is written to the journal, and its message is held, unacknowledged, until the store
 * reports the sync. When the command may start depends on what a repeat would cost:
 *
 * - A setting with no request_id, delivered for the first time, starts at once.
 * - Any other setting starts when the store has found that it isn't a repeat.
 * - An action starts after the sync, so that it is never run twice after a crash.
 */
#include "agent/commands/intake.h"

#include <stdlib.h>
#include <string.h>

#include "agent/commands/history_query.h"
#include "agent/commands/pending_command.h"
#include "agent/commands/retained_commands.h"
#include "agent/host/log.h"
#include "drivers/base/alloc.h"
#include "drivers/base/random.h"

/* Every waiting command and every result holds a copy of the correlation data, so it is limited. */
#define MAX_CORRELATION 1024

struct intake {
    struct publisher *publisher;
    const struct mqtt_settings *settings;
    struct site *site;
    struct store *store;

    int64_t held_entry_id; /* in the journal, of the message that is unacknowledged; or 0 */
    struct pending_command *waiting; /* its command, until that may start */
    bool holds_policy;
    bool skipped_message; /* one came during a stop, and is left with the broker */

    struct retained_commands retained;
    struct history_queries history;
    size_t replayed;
};

bool intake_is_holding(const struct intake *intake)
{
    return intake->held_entry_id != 0;
}

bool intake_has_skipped_message(const struct intake *intake)
{
    return intake->skipped_message;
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
static struct journal_entry hold_until_synced(struct intake *intake,
                                              const struct mqtt_message *message)
{
    struct instant now = trusted_clock_now(intake->site->services.clock);
    intake->held_entry_id = (int64_t)(random_bits() >> 1 | 1); /* above 0 */
    return (struct journal_entry){.id = intake->held_entry_id,
                                  .received = now.wall,
                                  .time_trusted = now.wall_trusted,
                                  .topic = message->topic,
                                  .payload = ""};
}

static void journal_command(struct intake *intake, struct pending_command *pending,
                            const struct mqtt_message *message)
{
    struct journal_entry entry = hold_until_synced(intake, message);
    /* An oversized payload is cut to one byte over the limit, so a replay rejects it again. */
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
    /* Remember a retained command even if its group is unknown here: a reload may add the group. */
    bool is_retained =
        retained_commands_is_repeat(&intake->retained, intake->store, message) || message->retained;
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
    if (!active_policy_offer(&intake->site->policy, message->payload, message->length)) {
        active_policy_report(&intake->site->policy);
        return;
    }
    /* An empty journal entry shares the rules' transaction, and so tells when they are synced. */
    struct journal_entry entry = hold_until_synced(intake, message);
    intake->holds_policy = true;
    store_journal(intake->store, &entry);
    store_end_command(intake->store, entry.id);
}

static void take_history_request(struct intake *intake, const struct mqtt_message *message)
{
    struct rejection rejection = {0};
    if (message->retained)
        reject(&rejection, "retained", "the request was published as retained; send it without");
    struct reply_address reply_to = reply_address_of(intake, message, TOPIC_HISTORY, &rejection);
    history_query_start(&intake->history, message, reply_to, rejection);
}

void intake_message(void *context, const struct mqtt_message *message)
{
    struct intake *intake = context;
    if (intake->site->services.stopping) {
        intake->skipped_message = true;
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
    if (id != intake->held_entry_id)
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
        active_policy_report(&intake->site->policy);
    intake->holds_policy = false;
    intake->held_entry_id = 0;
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
                              .store = publisher->site->services.store,
                              .history.publisher = publisher};
    retained_commands_load(&intake->retained, intake->store);
    store_set_journal_callback(intake->store, on_journalled, intake);
    return intake;
}

void intake_free(struct intake *intake)
{
    if (intake->waiting != NULL)
        pending_command_free(intake->waiting);
    free(intake->retained.items);
    free(intake);
}
