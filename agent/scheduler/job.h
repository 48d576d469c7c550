/*
 * One command's work on one display: its steps in order, and how far each has come. No I/O; `now`
 * is monotonic. Loop thread.
 */
#ifndef PANELD_AGENT_SCHEDULER_JOB_H
#define PANELD_AGENT_SCHEDULER_JOB_H

#include "agent/model/display.h"

enum step_phase {
    STEP_READ_FIRST,
    STEP_WRITE,
    STEP_READ_BACK,
    STEP_GET,
    STEP_DEFERRED, /* a newer value for its setting goes first */
    STEP_DONE,
    STEP_FAILED,
    STEP_SUPERSEDED,
};

struct step {
    const struct dialect_row *row;
    const struct dialect_row *read_row; /* `row`, or the setting that an action moves; or NULL */
    enum step_phase phase;
    struct value wanted;
    struct value outcome; /* of read_row, once has_outcome */
    bool has_outcome;
    bool assumed;
    bool acknowledged;
    bool carried; /* the reply to the write gave the wanted value */
    bool written;
    bool refused;
    bool was_on; /* when this was first written, the display wasn't off or maybe going off */
    bool waited; /* it has had its extra attempt for a display that was deaf for a moment */
    bool woke;   /* this power-on has given the display its time to wake */
    uint8_t writes;
    uint8_t reads;
    uint8_t mismatches;
    int64_t not_before;
    int64_t ready_at; /* when its turn to write first came */
    int64_t first_written;
};

enum job_status {
    JOB_OK,
    JOB_FAILED,
    JOB_SUPERSEDED,
    JOB_EXPIRED
};

struct job {
    struct job *next; /* the queue's */
    struct display *display;
    enum cause cause;
    /* For whoever asked for the job, or NULL. The scheduler's job_finished callback calls it. */
    void (*done)(void *context, const struct job *job);
    void *context;
    int64_t broadcast_id; /* not 0: it may share broadcasts with the jobs of the same number */
    int64_t created;
    int64_t expires;     /* unless it has started by then */
    int64_t await_until; /* it waits this long for a display that isn't online */
    bool whole_get;      /* what standby keeps back is left out, and no failure */
    bool started;
    bool expired;
    bool held_up;        /* it has waited out the timeout of another display's job */
    unsigned clears;     /* announced alerts to end, as bits; that takes no step */
    const char *failure; /* the first one's code */
    char *message;
    struct reply fresh; /* the neighbours for the next shared write */
    const struct step *fresh_for;
    uint32_t fresh_writes; /* the display's count, when they were read */
    size_t step_count;
    struct step steps[];
};

/*
 * Power-on is moved first. Power-off follows the rest, and service actions, which can cut the
 * display off, go last. The caller owns the job until it is submitted.
 */
struct job *job_new_set(struct display *display, const struct row_value *values, size_t count,
                        enum cause cause, int64_t now);
struct job *job_new_get(struct display *display, struct property_set rows, int64_t now);
void job_destroy(struct job *job);

enum step_phase step_first_phase(const struct dialect_row *row);
bool step_is_action(const struct step *step);
bool step_is_power_on(const struct step *step);
bool step_is_power_off(const struct step *step);
bool step_is_power_key(const struct step *step);
bool step_is_unsent(const struct step *step);

/* The first step in this phase, or NULL. STEP_WRITE finds STEP_READ_FIRST too. */
struct step *job_step_in(struct job *job, enum step_phase phase);

bool job_is_set(const struct job *job);
bool job_is_finished(const struct job *job);
enum job_status job_status(const struct job *job);

/* Notes why the job has failed, unless it has a reason already. `code` is static text. */
void job_note_failure(struct job *job, const char *code, const char *message);

/* Notes the display's present value as the step's outcome. */
void job_take_outcome(const struct job *job, struct step *step);

#endif
