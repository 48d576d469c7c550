/*
 * The running agent: what its parts share, and its life from start to stop. All of it belongs to
 * the loop's thread.
 */
#ifndef PANELD_AGENT_H
#define PANELD_AGENT_H

#include <uv.h>

#include "agent/config/config.h"
#include "agent/host/wall.h"
#include "agent/policy/reconciler.h"
#include "storage/store.h"

enum agent_phase {
    AGENT_RUNNING,
    AGENT_DRAINING, /* the links are closed, and the last records are going out */
    AGENT_LEAVING,  /* the broker and the store are being closed */
};

struct agent {
    uv_loop_t *loop;
    struct config *config;
    bool trace;
    enum agent_phase phase;
    int64_t started;
    struct wall_watch wall;

    struct store *store;
    enum store_state reported_store_state;
    int64_t next_stall_report;
    bool stop_is_stored;

    struct link **links;   /* one for each in the configuration, in its order */
    struct panel **panels; /* likewise, across the links */
    size_t panel_count;

    struct rules *rules;
    struct intake *intake;
    struct retained *retained;
    struct outbox *outbox;
    struct uplink *uplink;
    size_t history_requests; /* being read */

    uv_prepare_t turn_end;
    uv_timer_t tick;
    uv_timer_t telemetry;
    uv_timer_t stop_limit;
    int64_t telemetry_due;
    int64_t health_due;
    uint64_t problems_digest;
    int64_t watchdog_due;
};

/* Takes `config`, whatever the outcome. NULL, with the cause logged, if it mustn't run. */
struct agent *agent_start(uv_loop_t *loop, struct config *config, bool trace);

/* Reads the configuration file again. A bad one changes nothing. */
void agent_reload(struct agent *agent);

/* The loop runs out when it has stopped; then call agent_free. */
void agent_stop(struct agent *agent);
void agent_free(struct agent *agent);

/* The present, and whether its time of day can be believed. */
struct instant agent_now(struct agent *agent);

/* Takes an operator's word that the clock is right, though the database has a later time. */
void agent_trust_clock(struct agent *agent);

/* Starts the telemetry interval afresh. */
void agent_restart_telemetry(struct agent *agent);

#endif
