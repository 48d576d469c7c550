/*
 * Three things can happen to a link: bytes arrive, its timer expires, or its transport goes up or
 * down. Each is passed to the scheduler and followed by link_step, which writes the next request,
 * if one is due, and sets the timer to the scheduler's next deadline.
 */
#include "agent/site/link.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "agent/host/deadline_timer.h"
#include "agent/host/log.h"
#include "drivers/base/alloc.h"
#include "drivers/transports/transport.h"

#define PROBLEM_LOG_PERIOD (10 * MINUTE)

static void trace(const struct link *link, char direction, const uint8_t *bytes, size_t length)
{
    char text[FRAME_TEXT_SIZE];
    if (link->services->trace)
        log_trace("%s %c %s", link->config->name, direction,
                  frame_format(link->config->framing, bytes, length, text));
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
    deadline_timer_set(link->timer, scheduler_deadline(link->scheduler));
}

static void set_fault(struct link *link, const char *fault)
{
    if ((link->fault == NULL) != (fault == NULL))
        link->services->events->link_changed(link->services->context);
    free(link->fault);
    link->fault = alloc_string(fault);
}

static void on_up(void *context)
{
    struct link *link = context;
    link->up = true;
    if (link->connections++ == 0)
        link->services->events->link_changed(link->services->context);
    set_fault(link, NULL);
    scheduler_link_up(link->scheduler, clock_monotonic());
    link_step(link);
}

static void on_down(void *context, const char *reason)
{
    struct link *link = context;
    bool was_working = scheduler_link_down(link->scheduler, clock_monotonic());
    /* Some peers close each connection, so this is a fault only if the next one fails too. */
    if (was_working && link->config->serial == NULL) {
        transport_reconnect_now(link->transport);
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
    /* Log only after a frame: a busy serial server accepts and hangs up, again and again. */
    if (scheduler_receive(link->scheduler, bytes, length, clock_monotonic()) &&
        link->fault_logged) {
        log_info("link %s is up", link->config->name);
        link->fault_logged = false;
    }
    link_step(link);
}

static void on_timer(void *context, int64_t lateness)
{
    static const struct transport_callbacks callbacks = {on_up, on_down, on_received};
    struct link *link = context;
    const struct link_config *config = link->config;
    if (link->transport == NULL) {
        struct transport_options options = {.serial = config->serial,
                                            .baud = config->baud,
                                            .host = config->host,
                                            .port = config->port};
        link->transport = transport_open(link->services->loop, &options, &callbacks, link);
    } else {
        link->worst_lateness = later(link->worst_lateness, lateness);
    }
    link_step(link);
}

static void on_job_finished(void *context, struct job *job)
{
    struct link *link = context;
    link->job_finished(job);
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

static void on_retry_soon(void *context)
{
    struct link *link = context;
    transport_retry_soon(link->transport);
}

static void on_reopen(void *context)
{
    struct link *link = context;
    link->reopening = true;
    transport_reopen(link->transport, "nothing answers");
}

struct link *link_new(const struct site_services *services, const struct link_config *config,
                      link_job_callback *job_finished)
{
    struct link *link = alloc_zeroed(1, sizeof *link);
    *link = (struct link){.services = services,
                          .config = config,
                          .displays = alloc_zeroed(config->display_count, sizeof(struct display *)),
                          .job_finished = job_finished};
    return link;
}

void link_open(struct link *link, int64_t delay)
{
    static const struct scheduler_callbacks callbacks = {on_job_finished, on_wake, on_retry_soon,
                                                         on_reopen};
    int64_t now = clock_monotonic();
    link->scheduler = scheduler_new(link->config, link->displays, &callbacks, link, now);
    link->timer = deadline_timer_new(link->services->loop, on_timer, link);
    if (link->timer == NULL) {
        log_error("can't make a timer for link %s: %s; raise the limit on open files",
                  link->config->name, strerror(errno));
        exit(EXIT_FAILURE);
    }
    deadline_timer_set(link->timer, now + delay);
}

void link_rebind(struct link *link, const struct link_config *config)
{
    link->config = config;
    for (size_t i = 0; i < config->display_count; i++)
        link->displays[i]->config = &config->displays[i];
    scheduler_rebind(link->scheduler, config);
}

/* Leaves `text` empty if nothing is wrong. True if the text adds to what has been logged. */
static bool find_problem(const struct link *link, int64_t now, char text[MESSAGE_SIZE])
{
    bool any_silent = false;
    bool any_expected = false;
    bool all_offline = true;
    for (size_t i = 0; i < link->config->display_count; i++) {
        const struct display *display = link->displays[i];
        /* These alerts mean that the display was expected to answer, and has had time to wake. */
        any_silent |= display->presence != PRESENCE_ONLINE &&
                      (display->alerts & (1U << ALERT_UNREACHABLE | 1U << ALERT_DARK)) != 0;
        any_expected |= display_should_answer(display);
        all_offline &= display->presence == PRESENCE_OFFLINE;
    }
    const char *name = link->config->name;
    const struct symptoms *symptoms = scheduler_symptoms(link->scheduler);
    bool silent = any_silent && all_offline;
    if (any_silent && link->fault != NULL) {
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
    char problem[MESSAGE_SIZE] = "";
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
    deadline_timer_free(link->timer);
    if (link->transport != NULL)
        transport_close(link->transport);
    link->transport = NULL;
    scheduler_free(link->scheduler, why);
    link->scheduler = NULL;
}

void link_free(struct link *link)
{
    free(link->displays);
    free(link->fault);
    free(link->problem);
    free(link);
}
