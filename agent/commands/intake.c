#include "agent/commands/intake.h"

#include <stdlib.h>
#include <string.h>

#include "agent/commands/check.h"
#include "agent/commands/history.h"
#include "agent/commands/order.h"
#include "agent/commands/reply.h"
#include "agent/host/log.h"
#include "agent/host/process.h"
#include "agent/publish/outbox.h"
#include "agent/publish/uplink.h"
#include "agent/site/rules.h"
#include "drivers/base/alloc.h"

struct leftover {
    struct order *order;
    char **answered;
    size_t answered_count;
};

struct intake {
    int64_t held;          /* the journal entry of the message being held, or 0 */
    struct order *waiting; /* its order, until that may run */
    bool holds_policy;
    bool declined; /* a message came during the stop, and stays with the broker */
    struct replays replays;
    struct leftover *leftovers;
    size_t leftover_count;
};

struct intake *intake_new(void)
{
    return alloc_zeroed(1, sizeof(struct intake));
}

void intake_free(struct intake *intake)
{
    if (intake->waiting != NULL)
        order_free(intake->waiting);
    replays_release(&intake->replays);
    free(intake);
}

struct replays *intake_replays(const struct agent *agent)
{
    return &agent->intake->replays;
}

bool intake_is_holding(const struct agent *agent)
{
    return agent->intake->held != 0;
}

bool intake_has_declined(const struct agent *agent)
{
    return agent->intake->declined;
}

static void reject(struct order *order, const char *code, const char *message)
{
    order->command.rejection.code = code;
    text_format(order->command.rejection.message, MESSAGE_SIZE, "%s", message);
}

static bool has_action(const struct order *order)
{
    return order->command.rejection.code == NULL &&
           check_has_action(order->route.kind, &order->command);
}

/* During a stop, the journal keeps a setting for the next start. An action would be in doubt. */
static void run_waiting(struct agent *agent)
{
    struct order *order = agent->intake->waiting;
    agent->intake->waiting = NULL;
    if (order == NULL)
        return;
    if (agent->phase != AGENT_RUNNING && has_action(order))
        reject(order, "busy", "the agent is stopping; send the action again when it is back");
    if (agent->phase == AGENT_RUNNING || order->command.rejection.code != NULL)
        order_run(agent, order, NULL, 0);
    else
        order_free(order);
}

static void journal(struct agent *agent, struct order *order, const struct mqtt_message *message)
{
    struct instant now = agent_now(agent);
    const char *request_id = order->command.request_id;
    order->id = process_random_id();
    order->received = now.wall;
    order->time_trusted = now.wall_trusted;
    /* Of one that is too large, only enough is kept to be refused again after a crash. */
    size_t length = message->length > COMMAND_MAX_SIZE ? COMMAND_MAX_SIZE + 1 : message->length;
    char *filler = message->payload == NULL ? alloc_zeroed(length, 1) : NULL;
    struct journal_entry entry = {.id = order->id,
                                  .received = order->received,
                                  .time_trusted = order->time_trusted,
                                  .topic = message->topic,
                                  .payload = filler != NULL ? filler : message->payload,
                                  .payload_length = length,
                                  .request_id = request_id[0] != '\0' ? request_id : NULL,
                                  .packet_id = message->packet_id,
                                  .redelivered = message->redelivered,
                                  .reply_to = order->reply_to};
    order->maybe_repeat = entry.request_id == NULL && store_may_be_redelivery(agent->store, &entry);
    agent->intake->held = order->id;
    agent->intake->waiting = order;
    store_journal(agent->store, &entry);
    free(filler);
    if (entry.request_id == NULL && !entry.redelivered && !has_action(order))
        run_waiting(agent);
}

static void take_command(struct agent *agent, const struct topic *route,
                         const struct mqtt_message *message)
{
    /* Also one for a group that the site lacks, since a reload may add it. */
    bool is_repeat = replays_check(&agent->intake->replays, agent->store, message);
    if (!order_concerns_site(agent, route))
        return;
    struct reply_address reply_to = reply_address_of(agent->config, message);
    struct order *order = order_new(route, message->payload, message->length, &reply_to);
    if (!reply_address_fits(message))
        reject(order, "too_large", REPLY_ADDRESS_TOO_LARGE);
    if (!message->retained && !is_repeat) {
        journal(agent, order, message);
        return;
    }
    log_warning("refused a retained command on %s; clear it with an empty retained message",
                message->topic);
    char explanation[MESSAGE_SIZE];
    text_format(explanation, sizeof explanation,
                "%s; clear it with an empty retained message, and send commands without the retain "
                "flag",
                message->retained
                    ? "the broker replayed this command because it was published as retained"
                    : "this repeats the last retained command on its topic, as a bridge does when "
                      "it reconnects");
    reject(order, "retained", explanation);
    order_run(agent, order, NULL, 0);
}

/* An empty journal entry follows new rules to the disk, and so tells when they are safe. */
static void take_policy(struct agent *agent, const struct mqtt_message *message)
{
    if (!rules_offer(agent, message->payload, message->length)) {
        rules_announce(agent);
        return;
    }
    struct instant now = agent_now(agent);
    struct journal_entry entry = {.id = process_random_id(),
                                  .received = now.wall,
                                  .time_trusted = now.wall_trusted,
                                  .topic = message->topic,
                                  .payload = ""};
    agent->intake->held = entry.id;
    agent->intake->holds_policy = true;
    store_journal(agent->store, &entry);
    store_end_command(agent->store, entry.id);
}

void intake_message(struct agent *agent, const struct mqtt_message *message)
{
    struct topic route;
    if (agent->phase != AGENT_RUNNING) {
        agent->intake->declined = true;
        return;
    }
    topic_parse_inbound(agent->config->prefix, agent->config->site.name, message->topic, &route);
    if (route.kind == TOPIC_POLICY_SET)
        take_policy(agent, message);
    else if (route.kind == TOPIC_HISTORY_GET)
        history_answer(agent, message);
    else if (route.kind != TOPIC_OTHER)
        take_command(agent, &route, message);
    if (!intake_is_holding(agent))
        uplink_acknowledge(agent);
}

void intake_journalled(struct agent *agent, int64_t id, enum journal_outcome outcome,
                       const struct record *results, size_t count)
{
    struct intake *intake = agent->intake;
    struct order *order = intake->waiting;
    if (id != intake->held)
        return;
    bool is_action = order != NULL && has_action(order);
    if (outcome == JOURNAL_NEW) {
        if (!is_action)
            run_waiting(agent);
        return;
    }
    if (order != NULL && (outcome == JOURNAL_REPEATED || outcome == JOURNAL_REDELIVERED)) {
        for (size_t i = 0; i < count; i++)
            outbox_send_copy(agent->outbox, &results[i], &order->reply_to);
        order_free(order);
        intake->waiting = NULL;
    } else if (is_action && outcome == JOURNAL_FAILED) {
        reject(order, "busy",
               "the storage can't be written, so an action could be run twice after a crash; "
               "settings still work, and the health topic says what is wrong");
    }
    run_waiting(agent);
    if (intake->holds_policy)
        rules_announce(agent);
    intake->holds_policy = false;
    intake->held = 0;
    uplink_acknowledge(agent);
}

void intake_recover(struct agent *agent, const struct journal_entry *entry,
                    const char *const *answered, size_t answered_count)
{
    struct intake *intake = agent->intake;
    struct topic route;
    topic_parse_inbound(agent->config->prefix, agent->config->site.name, entry->topic, &route);
    /* A card cloned from another site brings that site's commands. */
    if (route.kind == TOPIC_OTHER || route.kind == TOPIC_POLICY_SET) {
        store_end_command(agent->store, entry->id);
        return;
    }
    char *payload = alloc_copy(entry->payload, entry->payload_length);
    struct leftover leftover = {
        .order = order_new(&route, payload, entry->payload_length, &entry->reply_to),
        .answered = alloc_zeroed(answered_count, sizeof(char *)),
        .answered_count = answered_count,
    };
    free(payload);
    leftover.order->id = entry->id;
    leftover.order->received = entry->received;
    leftover.order->time_trusted = entry->time_trusted;
    leftover.order->replayed = true;
    for (size_t i = 0; i < answered_count; i++)
        leftover.answered[i] = alloc_string(answered[i]);
    intake->leftovers =
        alloc_resize(intake->leftovers, intake->leftover_count + 1, sizeof leftover);
    intake->leftovers[intake->leftover_count++] = leftover;
}

void intake_replay(struct agent *agent)
{
    struct intake *intake = agent->intake;
    if (intake->leftover_count > 0)
        log_info("taking up the commands that the last run left unfinished: %zu",
                 intake->leftover_count);
    for (size_t i = 0; i < intake->leftover_count; i++) {
        struct leftover *leftover = &intake->leftovers[i];
        order_run(agent, leftover->order, (const char *const *)leftover->answered,
                  leftover->answered_count);
        for (size_t a = 0; a < leftover->answered_count; a++)
            free(leftover->answered[a]);
        free(leftover->answered);
    }
    free(intake->leftovers);
    intake->leftovers = NULL;
    intake->leftover_count = 0;
}
