/*
 * Runs one link. Received bytes, jobs and the time go in; requests and the next deadline come out.
 * It shares the link between the queue's jobs and the polls, and reports every reply and timeout to
 * the display's model. It does no I/O and reads no clock, so the agent, panelctl and the simulation
 * all run it. `now` is monotonic and above 0. Loop thread.
 *
 * After any other call, call scheduler_step, send the request that it gives, and call it again at
 * scheduler_deadline. The callbacks run inside scheduler_step, and mustn't call the scheduler.
 *
 * A poll_cycle of 0 turns polling off, for a tool that makes a few requests and leaves. Nothing
 * then tracks the link's health, so the scheduler never reopens the link, and passes on an error
 * that may be another display's; the display's `proven_at` says whether it has shown itself.
 */
#ifndef PANELD_AGENT_SCHEDULER_SCHEDULER_H
#define PANELD_AGENT_SCHEDULER_SCHEDULER_H

#include "agent/scheduler/exchange.h"
#include "agent/scheduler/job.h"
#include "agent/scheduler/symptoms.h"

/* The least timeout of a write, since displays act before they acknowledge. */
#define WRITE_TIMEOUT (3 * SECOND)

struct scheduler;

struct scheduler_callbacks {
    /* The callee owns the job from here on. */
    void (*job_finished)(void *context, struct job *job);
    /* Send Wake-on-LAN to a display that has a `mac`. */
    void (*wake)(void *context, struct display *display);
    /* Something is waiting for a link that is down, so try to connect now. */
    void (*retry_soon)(void *context);
    /* Nothing answers, so the connection may be dead. Close it and open another. */
    void (*reopen)(void *context);
};

struct link_counters {
    uint64_t requests;
    uint64_t timeouts;
    uint64_t errors;
    uint64_t noise;
    size_t waiting;
    int64_t last_cycle; /* the duration of the last poll cycle, or 0 */
};

/* A request outside any job, for any address. Its outcome tells the displays' models nothing. */
struct single_request {
    struct request request;
    int64_t timeout;
    unsigned retries; /* after silence, or a reply that says the request was damaged */

    bool ended;
    bool answered; /* perhaps with an error; never true of a broadcast */
    struct reply reply;
};

/* The configuration and the displays, one for each in it, must outlast the scheduler. */
struct scheduler *scheduler_new(const struct link_config *config, struct display *const *displays,
                                const struct scheduler_callbacks *callbacks, void *context,
                                int64_t now);

/* Fails the jobs that are left with `link_down`, through job_finished. */
void scheduler_free(struct scheduler *scheduler, const char *why);

/* Carries on under a configuration with the same wiring and the same dialect pointers. */
void scheduler_rebind(struct scheduler *scheduler, const struct link_config *config);

void scheduler_link_up(struct scheduler *scheduler, int64_t now);

/* True if the connection was working, or only idle, so that a new one is likely to work too. */
bool scheduler_link_down(struct scheduler *scheduler, int64_t now);

/* True if these bytes completed a frame from a display. */
bool scheduler_receive(struct scheduler *scheduler, const uint8_t *bytes, size_t length,
                       int64_t now);

bool scheduler_has_room(const struct scheduler *scheduler);

/* The scheduler owns the job until job_finished. */
void scheduler_submit(struct scheduler *scheduler, struct job *job);

/* With polling off, and one at a time. `single` must stay in place until it has ended. */
void scheduler_submit_single(struct scheduler *scheduler, struct single_request *single,
                             int64_t now);

/* True if `request` is to be written now. */
bool scheduler_step(struct scheduler *scheduler, int64_t now, struct request *request);

/* Says when that request was really written, since a busy host may have delayed it. */
void scheduler_written(struct scheduler *scheduler, int64_t now);

/* As of the last scheduler_step; NEVER if nothing is awaited. */
int64_t scheduler_deadline(const struct scheduler *scheduler);

struct link_counters scheduler_counters(const struct scheduler *scheduler);

const struct symptoms *scheduler_symptoms(const struct scheduler *scheduler);

/* The exchange in progress, or the last one. */
const struct exchange *scheduler_exchange(const struct scheduler *scheduler);

#endif
