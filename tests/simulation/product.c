/* Wires the agent's schedulers, displays and enforcers to the simulated links. */
#include "tests/simulation/product.h"

#include <stdlib.h>
#include <string.h>

#include "agent/commands/validate.h"
#include "agent/config/config.h"
#include "agent/model/alerts.h"
#include "agent/site/enforcer.h"
#include "drivers/base/alloc.h"
#include "tests/simulation/chain.h"
#include "tests/simulation/checks.h"
#include "tests/simulation/sender.h"
#include "tests/simulation/timeline.h"

/* As for the agent's own commands. */
#define LONGEST_HOLD (10 * MINUTE)

struct managed {
    struct unit *unit;
    struct display display;
    struct enforcer enforcer;
};

struct product {
    struct config *config;
    struct managed managed[MAX_UNITS];
    struct display *displays[MAX_UNITS];
    struct scheduler *schedulers[MAX_CHAINS];
};

static struct managed *managed_of(const struct unit *unit)
{
    const struct site *site = site_of(unit);
    return &site->product->managed[unit - site->units];
}

static struct scheduler *scheduler_of(const struct chain *chain)
{
    return chain->site->product->schedulers[chain - chain->site->chains];
}

static struct unit *unit_of(const struct display *display)
{
    return ((struct managed *)display->owner)->unit;
}

static struct instant instant_of(const struct site *site)
{
    return (struct instant){
        .monotonic = site->now, .wall = WALL_ORIGIN + site->now, .wall_trusted = true};
}

static void on_setting_changed(struct display *display, const struct dialect_row *row,
                               const struct value *from, enum cause cause)
{
    static const char *const causes[] = {
        [CAUSE_DISPLAY] = "the display", [CAUSE_COMMAND] = "a command", [CAUSE_POLICY] = "policy"};
    const struct value *value = display_value(display, row);
    struct unit *unit = unit_of(display);
    (void)from;
    if (row->property == PROP_POWER)
        timeline_add(unit->chain, unit, "agent", "reports power %s, by %s",
                     value->type != VALUE_BOOLEAN ? "as an unknown code"
                     : value->boolean             ? "on"
                                                  : "off",
                     causes[cause]);
}

static void on_alert_changed(struct display *display, enum alert alert, bool active)
{
    checks_alert(unit_of(display), alert, active);
}

static void on_presence_changed(struct display *display)
{
    struct unit *unit = unit_of(display);
    timeline_add(unit->chain, unit, "agent", "reports it %s",
                 display->presence == PRESENCE_ONLINE ? "online" : "offline");
}

static void on_state_changed(struct display *display)
{
    enforcer_schedule_check(&((struct managed *)display->owner)->enforcer);
}

static void on_job_finished(void *context, struct job *job)
{
    static const enum outcome outcomes[] = {[JOB_OK] = OUTCOME_OK,
                                            [JOB_FAILED] = OUTCOME_FAILED,
                                            [JOB_SUPERSEDED] = OUTCOME_SUPERSEDED,
                                            [JOB_EXPIRED] = OUTCOME_EXPIRED};
    struct chain *chain = context;
    struct unit *unit = unit_of(job->display);
    struct instant now = instant_of(chain->site);
    if (job->context != NULL) {
        sender_result(unit, *(int *)job->context, outcomes[job_status(job)], job->message);
        free(job->context);
    } else {
        if (job->message != NULL)
            timeline_add(chain, unit, "agent", "a correction fails: %s", job->message);
        unit->corrections--;
        unit->round.interfered |= job->started;
    }
    enforcer_job_finished(&managed_of(unit)->enforcer, job, &now);
    job_destroy(job);
}

static void on_wake(void *context, struct display *display)
{
    (void)context;
    chain_wake_on_lan(unit_of(display));
}

static void on_retry_soon(void *context)
{
    chain_hurry(context);
}

static void on_reopen(void *context)
{
    chain_reopen(context);
}

static void on_complaint(void *context, bool is_fault, const char *message)
{
    if (is_fault)
        site_fail(context, NONE, NULL, "the configuration is refused: %s", message);
}

static void start_link(struct chain *chain, const struct link_config *config)
{
    static const struct display_observer observer = {.setting_changed = on_setting_changed,
                                                     .alert_changed = on_alert_changed,
                                                     .presence_changed = on_presence_changed,
                                                     .state_changed = on_state_changed};
    static const struct scheduler_callbacks callbacks = {.job_finished = on_job_finished,
                                                         .wake = on_wake,
                                                         .retry_soon = on_retry_soon,
                                                         .reopen = on_reopen};
    struct site *site = chain->site;
    struct product *product = site->product;
    struct display **displays = &product->displays[chain->units - site->units];
    for (size_t i = 0; i < chain->unit_count; i++) {
        struct managed *managed = managed_of(&chain->units[i]);
        managed->unit = &chain->units[i];
        displays[i] = &managed->display;
        display_init(&managed->display, &config->displays[i], &observer, managed);
        enforcer_init(&managed->enforcer, &managed->display);
        enforcer_bind(&managed->enforcer, product->config->policy);
    }
    product->schedulers[chain - site->chains] =
        scheduler_new(config, displays, &callbacks, chain, site->now);
}

void product_start(struct site *site)
{
    struct config *config = config_parse("simulated.yaml", site->configuration,
                                         strlen(site->configuration), on_complaint, site);
    if (config == NULL)
        return;
    site->product = alloc_zeroed(1, sizeof *site->product);
    site->product->config = config;
    site->review_due = site->now + rng_between(&site->rng, 0, SECOND);
    for (size_t i = 0; i < site->chain_count; i++)
        start_link(&site->chains[i], &config->site.links[i]);
}

void product_stop(struct site *site)
{
    struct product *product = site->product;
    if (product == NULL)
        return;
    for (size_t i = 0; i < site->chain_count; i++)
        scheduler_free(product->schedulers[i], "the simulation ended");
    for (size_t i = 0; i < site->unit_count; i++) {
        enforcer_release(&product->managed[i].enforcer);
        display_release(&product->managed[i].display);
    }
    config_free(product->config);
    free(product);
}

void product_review(struct site *site)
{
    struct instant now = instant_of(site);
    site->review_due += SECOND;
    for (struct unit *unit = site->units; unit < site->units + site->unit_count; unit++) {
        if (enforcer_tick(&managed_of(unit)->enforcer, scheduler_of(unit->chain), &now)) {
            unit->corrections++;
            product_step(unit->chain);
        }
    }
}

void product_step(struct chain *chain)
{
    struct scheduler *scheduler = scheduler_of(chain);
    struct request request;
    if (scheduler_step(scheduler, chain->site->now, &request) &&
        chain_write(chain, request.bytes, request.length))
        scheduler_written(scheduler, chain->site->now);
    chain->product_due = scheduler_deadline(scheduler);
}

void product_link_up(struct chain *chain)
{
    scheduler_link_up(scheduler_of(chain), chain->site->now);
    product_step(chain);
}

void product_link_down(struct chain *chain)
{
    if (scheduler_link_down(scheduler_of(chain), chain->site->now) && chain->kind != CHAIN_SERIAL)
        chain_reconnect(chain);
    product_step(chain);
}

void product_receive(struct chain *chain, const uint8_t *at, size_t length)
{
    scheduler_receive(scheduler_of(chain), at, length, chain->site->now);
    product_step(chain);
}

void product_submit(struct unit *unit, int number, bool for_group, const char *payload,
                    int64_t life)
{
    struct managed *managed = managed_of(unit);
    struct instant now = instant_of(site_of(unit));
    struct topic route = {.kind = for_group ? TOPIC_GROUP_SET : TOPIC_DISPLAY_SET};
    struct command command;
    struct job *job = NULL;
    command_parse(&route, payload, strlen(payload), &command);
    struct rejection rejection = command.rejection;
    if (rejection.code == NULL)
        job = validate_command(&managed->display, route.kind, &command, now.monotonic, &rejection);
    command_release(&command);
    if (job == NULL) {
        sender_result(unit, number, OUTCOME_REJECTED, rejection.message);
        return;
    }
    job->context = alloc_copy(&number, sizeof number);
    job->expires = now.monotonic + earlier(life, LONGEST_HOLD);
    if (for_group && unit->chain->broadcast)
        job->broadcast_id = number;
    enforcer_command_submitted(&managed->enforcer, job, &now);
    scheduler_submit(scheduler_of(unit->chain), job);
}

void product_clear_alert(struct unit *unit, enum alert alert)
{
    alerts_clear(&managed_of(unit)->display, alert, site_of(unit)->now);
}

bool product_vouches_for_power(const struct unit *unit)
{
    const struct display *display = &managed_of(unit)->display;
    const struct dialect_row *row = dialect_row(display->config->dialect, PROP_POWER);
    const struct value *power = display_value(display, row);
    struct property_set assumed = site_of(unit)->sabotage == CHECK_ASSUMED
                                      ? (struct property_set){0}
                                      : display_assumed_rows(display);
    return power->type == VALUE_BOOLEAN && power->boolean &&
           !property_set_has(assumed, row->property);
}
