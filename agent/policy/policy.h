/*
 * A policy is a list of rules that say what settings the displays should have at each local time.
 * This module reads one from JSON and checks it; a reconciler then holds each display to it. A
 * policy doesn't change once read, and keeps no pointer into the JSON or the site. Any thread.
 */
#ifndef PANELD_AGENT_POLICY_POLICY_H
#define PANELD_AGENT_POLICY_POLICY_H

#include <cjson/cJSON.h>
#include <stddef.h>

#include "agent/model/site_config.h"

#define POLICY_MAX_SIZE ((size_t)256 * 1024)
#define POLICY_MAX_DEPTH 8

struct policy;

struct policy_fault {
    const cJSON *where; /* the item at fault */
    char message[MESSAGE_SIZE];
};

/* Checks `rules`, a JSON list, against the site's displays. Returns NULL with the first fault. */
struct policy *policy_read(const cJSON *rules, const struct site_config *site,
                           struct policy_fault *fault);

/* The same, but it goes on after a fault, and passes each one to `report`. */
typedef void policy_reporter(void *context, const struct policy_fault *fault);
struct policy *policy_read_reporting(const cJSON *rules, const struct site_config *site,
                                     policy_reporter *report, void *context);

/*
 * Warns of rules that are valid, but may do what their writer didn't mean; once at most for each
 * display. `site` must have had no fault. `rule` counts from 0, and each message starts with the
 * rule's number, as a fault's does.
 */
typedef void policy_warning_callback(void *context, size_t rule, const char *message);
void policy_review(const struct policy *policy, const struct site_config *site,
                   policy_warning_callback *warn, void *context);

/* The rules in canonical form, however they were typed. The caller owns the result. */
cJSON *policy_to_json(const struct policy *policy);
size_t policy_rule_count(const struct policy *policy);

/* `policy` may be NULL. */
void policy_free(struct policy *policy);

#endif
