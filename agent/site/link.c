#include "agent/site/link.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "agent/host/log.h"
#include "agent/site/enforce.h"
#include "agent/site/panel.h"
#include "drivers/base/alloc.h"
#include "drivers/transports/transport.h"

#define NOT_ARMED (-1)
#define PROBLEM_LOG_PERIOD (10 * MINUTE)

static void trace(const struct link *link, char direction, const uint8_t *bytes, size_t length)
{
    char text[FRAME_TEXT_SIZE];
    if (link->agent->trace)
        log_trace("%s %c %s", link->config->name, direction,
                  frame_format(link->config->framing, bytes, length, text));
}

/* libuv's own timers count whole milliseconds, which is too coarse for a grid. */
static void arm(struct link *link, int64_t deadline)
{
    struct itimerspec when = {0};
    if (deadline == link->armed_for)
        return;
    link->armed_for = deadline;
    if (deadline != NEVER) {
        when.it_value.tv_sec = (time_t)(later(deadline, 1) / SECOND);
        when.it_value.tv_nsec = (long)(later(deadline, 1) % SECOND * 1000);
    }
    timerfd_settime(link->timer, TFD_TIMER_ABSTIME, &when, NULL);
}

void link_step(struct link *link)
{
    struct request request;
    if (link->transport == NULL)
        return;
    if (scheduler_step(link->scheduler, clock_monotonic(), &request) &&
        transport_write(link->transport, request.bytes, request.length)) {
        scheduler_written(link->scheduler, clock_monotonic());
        trace(link, '>', request.bytes, request.length);
    }
    arm(link, scheduler_deadline(link->scheduler));
}

static void set_fault(struct link *link, const char *fault)
{
    if ((link->fault == NULL) != (fault == NULL))
        retained_mark_site(link->agent, RETAINED_HEALTH);
    free(link->fault);
    link->fault = alloc_string(fault);
}

static void on_up(void *context)
{
    struct link *link = context;
    link->up = true;
    if (link->connections++ == 0)
        retained_mark_site(link->agent, RETAINED_HEALTH);
    set_fault(link, NULL);
    scheduler_link_up(link->scheduler, clock_monotonic());
    link_step(link);
}

static void on_down(void *context, const char *reason)
{
    struct link *link = context;
    bool was_working = scheduler_link_down(link->scheduler, clock_monotonic());
    /* A peer that closes a working connection is at fault only if the next one fails too. */
    if (was_working && link->config->serial == NULL) {
        transport_resume(link->transport);
    } else if (!link->reopening) {
        if (!link->fault_logged)
            log_warning("link %s is down: %s; retrying", link->config->name, reason);
        link->fault_logged = true;
        link->up = false;
        set_fault(link, reason);
    }
    link->reopening = false;
    link_step(link);
}

static void on_received(void *context, const uint8_t *bytes, size_t length)
{
    struct link *link = context;
    trace(link, '<', bytes, length);
    /* No sooner: a busy serial server that accepts, says so and hangs up would fill the log. */
    if (scheduler_receive(link->scheduler, bytes, length, clock_monotonic()) &&
        link->fault_logged) {
        log_info("link %s is up", link->config->name);
        link->fault_logged = false;
    }
    link_step(link);
}

static void open_transport(struct link *link)
{
    static const struct transport_callbacks callbacks = {on_up, on_down, on_received};
    const struct link_config *config = link->config;
    struct transport_options options = {
        .serial = config->serial, .baud = config->baud, .host = config->host, .port = config->port};
    link->transport = transport_open(link->agent->loop, &options, &callbacks, link);
}

static void on_timer(uv_poll_t *watch, int status, int events)
{
    struct link *link = watch->data;
    (void)status;
    (void)events;
    int64_t now = clock_monotonic();
    /* A reply in the same turn of the loop may have set the timer anew. */
    if (now < link->armed_for)
        return;
    if (link->transport == NULL)
        open_transport(link);
    else
        link->worst_lateness = later(link->worst_lateness, now - link->armed_for);
    link->armed_for = NOT_ARMED; /* setting the timer is what clears it */
    link_step(link);
}

static void on_job_finished(void *context, struct job *job)
{
    (void)context;
    enforce_job_finished(job);
    if (job->done != NULL)
        job->done(job->context, job);
    job_destroy(job);
}

static void on_wake(void *context, struct display *display)
{
    struct link *link = context;
    const struct display_config *config = display->config;
    int error = wake_on_lan(config->mac, config->wake_address, config->wake_port);
    if (error != 0 && !link->wake_fault_logged)
        log_warning("%s: can't send Wake-on-LAN to %s: %s; check wake_address", config->name,
                    config->wake_address, strerror(error));
    link->wake_fault_logged = error != 0;
}

static void on_hurry(void *context)
{
    struct link *link = context;
    transport_hurry(link->transport);
}

static void on_reopen(void *context)
{
    struct link *link = context;
    link->reopening = true;
    transport_reopen(link->transport, "nothing answers");
}

struct link *link_open(struct agent *agent, const struct link_config *config, int64_t delay)
{
    static const struct scheduler_callbacks callbacks = {on_job_finished, on_wake, on_hurry,
                                                         on_reopen};
    struct link *link = alloc_zeroed(1, sizeof *link);
    link->agent = agent;
    link->config = config;
    link->displays = alloc_zeroed(config->display_count, sizeof(struct display *));
    for (size_t i = 0; i < config->display_count; i++)
        link->displays[i] = &panel_new(agent, link, &config->displays[i])->display;
    int64_t now = clock_monotonic();
    link->scheduler = scheduler_new(config, link->displays, &callbacks, link, now);

    link->timer = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    if (link->timer < 0) {
        log_error("can't make a timer for link %s: %s; raise the limit on open files", config->name,
                  strerror(errno));
        exit(EXIT_FAILURE);
    }
    uv_poll_init(agent->loop, &link->timer_watch, link->timer);
    link->timer_watch.data = link;
    uv_poll_start(&link->timer_watch, UV_READABLE, on_timer);
    arm(link, now + delay);
    return link;
}

void link_rebind(struct link *link, const struct link_config *config)
{
    link->config = config;
    for (size_t i = 0; i < config->display_count; i++)
        link->displays[i]->config = &config->displays[i];
    scheduler_rebind(link->scheduler, config);
}

/* Its silence has raised an alert, so it was expected to answer, and has had time to wake. */
static bool is_missed(const struct display *display)
{
    return display->presence != PRESENCE_ONLINE &&
           (display->alerts & (1U << ALERT_UNREACHABLE | 1U << ALERT_DARK)) != 0;
}

/* Leaves `text` empty if nothing is wrong. True if it says more than the displays' log lines. */
static bool find_problem(const struct link *link, int64_t now, char text[MESSAGE_SIZE])
{
    bool any_missed = false;
    bool any_expected = false;
    bool all_offline = true;
    for (size_t i = 0; i < link->config->display_count; i++) {
        any_missed |= is_missed(link->displays[i]);
        any_expected |= display_should_answer(link->displays[i]);
        all_offline &= link->displays[i]->presence == PRESENCE_OFFLINE;
    }
    const char *name = link->config->name;
    const struct symptoms *symptoms = scheduler_symptoms(link->scheduler);
    bool silent = any_missed && all_offline;
    if (any_missed && link->fault != NULL) {
        text_format(text, MESSAGE_SIZE, "link %s is down: %s", name, link->fault);
        return false;
    }
    if (!silent && !(any_expected && symptoms->mostly_times_out))
        return false;
    text_format(text, MESSAGE_SIZE,
                silent ? "nothing answers on link %s" : "many requests on link %s time out", name);
    char seen[MESSAGE_SIZE] = "";
    if (!symptoms_explain(symptoms, link->config, now, seen))
        return !silent;
    text_append(text, MESSAGE_SIZE, ": %s", seen);
    return true;
}

void link_review(struct link *link, int64_t now)
{
    char problem[MESSAGE_SIZE];
    problem[0] = '\0';
    bool worth_logging = find_problem(link, now, problem);
    if (strcmp(problem, link->problem != NULL ? link->problem : "") == 0)
        return;
    free(link->problem);
    link->problem = problem[0] != '\0' ? alloc_string(problem) : NULL;
    if (worth_logging && now >= link->next_problem_log) {
        log_warning("%s", problem);
        link->next_problem_log = now + PROBLEM_LOG_PERIOD;
    }
}

void link_close(struct link *link, const char *why)
{
    uv_poll_stop(&link->timer_watch);
    if (link->transport != NULL)
        transport_close(link->transport);
    link->transport = NULL;
    scheduler_free(link->scheduler, why);
    link->scheduler = NULL;
}

static void on_closed(uv_handle_t *handle)
{
    struct link *link = handle->data;
    close(link->timer);
    free(link);
}

void link_free(struct link *link)
{
    for (size_t i = 0; i < link->config->display_count; i++)
        panel_free(link->displays[i]->owner);
    free(link->displays);
    free(link->fault);
    free(link->problem);
    uv_close((uv_handle_t *)&link->timer_watch, on_closed);
}
