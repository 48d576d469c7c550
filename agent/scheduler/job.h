/*
 * A job is one command's work on one display. It has a step for each property. A set's step goes
 * through these phases: read first, if its row needs that; write; read back. A get's step is one
 * read. This module makes each step's next request, and decides from the reply whether the step is
 * done, is tried again or has failed. queue.h chooses which step goes next.
 *
 * No I/O; `now` is monotonic. Loop thread.
 */
#ifndef PANELD_AGENT_SCHEDULER_JOB_H
#define PANELD_AGENT_SCHEDULER_JOB_H

#include "agent/model/display.h"

enum step_phase {
    STEP_READ_FIRST,
    STEP_WRITE,
    STEP_READ_BACK,
    STEP_GET,
    STEP_DEFERRED, /* a newer value for the same setting goes first */
    STEP_DONE,
    STEP_FAILED,
    STEP_SUPERSEDED,
};

struct step {
    const struct dialect_row *row;
    const struct dialect_row *read_row; /* `row`, or the setting that an action changes; or NULL */
    enum step_phase phase;
    struct value wanted;
    struct value echo;    /* the value in the write's acknowledgement; unknown if it had none */
    struct value outcome; /* of read_row, once has_outcome */
    bool has_outcome;
    bool assumed;
    bool acknowledged;
    bool written;
    bool refused;
    bool unsupported;       /* refused unsent, as the read before a shared write lacked this row */
    bool was_on;            /* at the first write, the display was neither off nor switching off */
    bool had_extra_attempt; /* the one that a briefly deaf display gets */
    bool woke;              /* this power-on has started the display's time to wake */
    uint8_t failed_writes;
    uint8_t failed_reads;  /* since the last write */
    uint8_t mismatches;    /* read-backs that showed another value */
    uint8_t postponements; /* "not now" replies */
    int64_t not_before;
    int64_t ready_at; /* when the step was first free to write */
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
    int64_t broadcast_id; /* if not 0, jobs with the same number may share broadcasts */
    int64_t created;
    int64_t expires;               /* the job expires then, unless it has started */
    int64_t wait_for_online_until; /* if the display isn't online */
    bool get_all; /* the get named no rows, so those that standby hides are left out */
    bool started;
    bool expired;
    bool waited_for_other; /* it has waited through a timeout of another display's job */
    unsigned clears;       /* announced alerts to end, as bits; they need no step */
    const char *failure;   /* the error code of the first failure, or NULL */
    char *message;
    char *refusal;             /* why the display first refused, even in a get; or NULL */
    struct reply *shared_read; /* the other rows' values, for the next shared write */
    const struct step *shared_read_for;
    uint32_t shared_read_writes; /* the display's count of writes at that read */
    size_t step_count;
    struct step steps[];
};

/* The order of a command's writes. Those that can cut the display off go last. */
enum write_order {
    WRITE_POWER_ON,
    WRITE_ORDINARY,
    WRITE_POWER_OFF,
    WRITE_SERVICE,
    WRITE_READDRESS, /* nothing reaches the display after a change of its address or baud rate */
    WRITE_ORDER_COUNT
};

enum write_order job_write_order(const struct row_value *write);

/* A set's steps are put in write_order. The caller owns the job until it is submitted. */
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
bool step_echoed_wanted(const struct step *step);

/* The first step in this phase, or NULL. STEP_WRITE finds STEP_READ_FIRST too. */
struct step *job_step_in(struct job *job, enum step_phase phase);

bool job_is_set(const struct job *job);
bool job_is_finished(const struct job *job);
enum job_status job_status(const struct job *job);

/* Records why the job has failed, unless it has a reason already. `code` is static text. */
void job_note_failure(struct job *job, const char *code, const char *message);

/* The step's next request. False if the step has just ended without needing one. */
bool job_request(struct job *job, struct step *step, struct request *request);

void job_sent(struct job *job, struct step *step, const struct request *request, int64_t now);

/*
 * `reply` is NULL if none came. `rows_read` is what evidence_reply returned for a read. Without
 * `always_read_back`, a reply that echoes the written value replaces the read-back.
 */
void job_exchange_ended(struct job *job, struct step *step, const struct request *request,
                        const struct reply *reply, struct property_set rows_read,
                        bool always_read_back, int64_t now);

/*
 * These rows have just been read, perhaps by a poll. Any read that shows the wanted value serves as
 * the read-back. Otherwise a change made at the display just afterwards would be attributed to the
 * job, and would fail it.
 */
void job_rows_read(struct job *job, struct property_set rows_read, int64_t now);

/* The reply to this step's write was damaged, so the display may have carried the write out. */
void job_reply_damaged(struct job *job, struct step *step, int64_t now);

/*
 * This reply fits the step's request, but was taken for a late one. After a power-off it may be the
 * display's last, so the value in it is kept as the echo.
 */
void job_reply_ambiguous(struct job *job, struct step *step, const struct request *request,
                         const struct reply *reply);

/* The display is offline. If it fell silent as it was switched off, that step has succeeded. */
void job_display_offline(struct job *job);

/* Starts the display's time to wake, which each power-on does once at most. */
void job_start_waking(struct job *job, struct step *step, int64_t now);

/* Fails every step that is left. */
void job_abort(struct job *job, const char *code, const char *message);

#endif
