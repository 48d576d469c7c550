#include "storage/store_private.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"

/* Also acts on the markers that it passes, so that they take effect in the order of their calls. */
static struct write *next_undecided(struct store *store, struct write *write)
{
    for (; write != NULL; write = write->next) {
        if (write->stage != STAGE_UNTOLD)
            continue;
        if (write->type == WRITE_COMMAND)
            break;
        if (write->type == WRITE_FORGET_PACKETS) {
            recent_forget_deliveries(&store->recent);
            write->stage = STAGE_ANNOUNCED;
        }
    }
    return write;
}

static bool has_request(const struct write_list *list, const char *request_id)
{
    for (const struct write *write = list->first; write != NULL; write = write->next) {
        if (write->type == WRITE_COMMAND && write->stage != STAGE_UNTOLD &&
            write->entry.request_id != NULL && strcmp(write->entry.request_id, request_id) == 0)
            return true;
    }
    return false;
}

static void decide(struct store *store, struct write *write, enum journal_outcome outcome,
                   const struct page *results)
{
    const struct journal_entry *entry = &write->entry;
    int64_t id = entry->id;
    store->undecided--;
    store->recall = NULL;
    if (outcome == JOURNAL_NEW) {
        recent_add(&store->recent,
                   (struct recent_command){.delivery = recent_delivery_digest(entry),
                                           .request = recent_request_digest(entry->request_id),
                                           .seen = clock_monotonic(),
                                           .packet_id = entry->packet_id});
        write->stage = STAGE_ANNOUNCED;
        store->commit_wanted = true;
    } else {
        writes_remove(&store->waiting, write);
        free(write);
    }
    if (store->callbacks.journalled != NULL)
        store->callbacks.journalled(store->context, id, outcome,
                                    results != NULL ? results->records : NULL,
                                    results != NULL ? results->count : 0);
}

static enum journal_outcome outcome_from_memory(const struct store *store, const char *request_id)
{
    bool seen = recent_recall(&store->recent, request_id, clock_monotonic()) == REQUEST_SEEN ||
                (store->commit != NULL && has_request(&store->commit->batch.writes, request_id));
    return seen ? JOURNAL_REPEATED : JOURNAL_NEW;
}

/* False if it takes the database to tell. */
static bool judge(const struct store *store, const struct journal_entry *entry,
                  enum journal_outcome *outcome)
{
    *outcome = JOURNAL_NEW;
    if (entry->redelivered && recent_has_delivery(&store->recent, entry, false))
        *outcome = JOURNAL_REDELIVERED;
    else if (entry->request_id == NULL)
        return true;
    else if (has_request(&store->waiting, entry->request_id))
        *outcome = JOURNAL_REPEATED;
    else if (store->stalled || store->phase == PHASE_CLOSING)
        *outcome = outcome_from_memory(store, entry->request_id);
    else
        return recent_recall(&store->recent, entry->request_id, clock_monotonic()) ==
               REQUEST_UNSEEN;
    return true;
}

bool store_may_be_redelivery(const struct store *store, const struct journal_entry *entry)
{
    return entry->redelivered && recent_has_delivery(&store->recent, entry, true);
}

void admission_run(struct store *store)
{
    struct write *write = next_undecided(store, store->waiting.first);
    while (write != NULL) {
        enum journal_outcome outcome = JOURNAL_NEW;
        if (!judge(store, &write->entry, &outcome))
            break;
        decide(store, write, outcome, NULL);
        write = next_undecided(store, outcome == JOURNAL_NEW ? write : store->waiting.first);
    }
    if (write != NULL && store->recall == NULL) {
        struct job *job = job_new(JOB_RECALL);
        job->text = alloc_string(write->entry.request_id);
        store->recall = job;
        dispatch_job(store, job);
    }
}

void admission_recalled(struct store *store, const struct job *job)
{
    if (job != store->recall) /* it was decided from memory meanwhile */
        return;
    struct write *write = next_undecided(store, store->waiting.first);
    enum journal_outcome outcome = JOURNAL_NEW;
    /* A commit that failed ahead of the look-up has put its commands back among the waiting. */
    if (job->recollection == REQUEST_SEEN || has_request(&store->waiting, job->text))
        outcome = JOURNAL_REPEATED;
    else if (job->recollection == REQUEST_UNKNOWN)
        outcome = outcome_from_memory(store, job->text);
    decide(store, write, outcome, &job->page);
}
