/*
 * Rules that say what should be true at a given local time. A policy doesn't change once read, and
 * keeps no pointer into the JSON or the configuration that it was read from. Any thread.
 */
#ifndef PANELD_AGENT_POLICY_H
#define PANELD_AGENT_POLICY_H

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

/* Checks `rules`, a JSON list, against the displays in `config`. NULL with `fault` if refused. */
struct policy *policy_read(const cJSON *rules, const struct site_config *site,
                           struct policy_fault *fault);

/* The same, but it goes on after a fault, and tells `report` of each. */
typedef void policy_reporter(void *context, const struct policy_fault *fault);
struct policy *policy_read_reporting(const cJSON *rules, const struct site_config *site,
                                     policy_reporter *report, void *context);

void policy_free(struct policy *policy);

/* The rules in their plain form. The caller owns the result. */
cJSON *policy_to_json(const struct policy *policy);
size_t policy_rule_count(const struct policy *policy);

#endif
