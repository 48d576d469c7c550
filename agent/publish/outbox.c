/*
 * While the broker keeps up, a record goes from the store's callback straight into a lane, where it
 * stays until the broker answers. When there is no connection, or a lane grows too large, only the
 * range of numbers is kept: that is the backlog, and it is read back from the store a page at a
 * time. Refused records are kept as ranges too. After each answer from the broker, the store is
 * told how far the records have been delivered without a gap.
 */
#include "agent/publish/outbox.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "agent/publish/broker_refusal.h"
#include "drivers/base/alloc.h"

#define PAGE_RECORDS 256
#define PAGE_SIZE ((size_t)64 * 1024)
#define MAX_LANE_SIZE ((size_t)1024 * 1024)
#define MAX_ANSWERS_SIZE (2 * MAX_LANE_SIZE)
#define FIRST_PAUSE SECOND
#define LONGEST_PAUSE (5 * MINUTE)
#define FAILED_READ_PAUSE (10 * SECOND)

/*
 * Limits the memory for ranges of refused records. Past it, a refusal extends a range on the same
 * topic, so records in between that the broker has accepted are published again.
 */
#define MAX_RANGES 2048

/* The queues, in order of priority. */
enum lane {
    LANE_URGENT,  /* new events and results */
    LANE_ANSWERS, /* sent once, and not tracked: history, and copies of results */
    LANE_ROUTINE, /* new telemetry */
    LANE_RETRY,   /* refused records; the only lane that isn't in order of seq */
    LANE_BACKLOG, /* older records, read from the store */
    LANE_COUNT
};

/* One block of memory, with its texts. */
struct queued_message {
    struct queued_message *next;
    size_t size;
    int64_t seq;
    enum record_kind kind;
    uint64_t series; /* messages that share it are consecutive records of their topic */
    struct broker_refusal refusal;
    uint64_t publication_id;
    const char *topic;
    const char *payload;
    struct reply_address reply_to;
};

struct message_queue {
    struct queued_message *first;
    struct queued_message *last;
    struct queued_message *unsent; /* the first that outbox_next hasn't handed out */
    size_t size;
};

/*
 * Every record on `topic` from `first` to `last` was refused, and has yet to be accepted. So a
 * topic that is refused for months costs one range, and other topics' records aren't sent again.
 */
struct refused_range {
    struct refused_range *next;
    char topic[TOPIC_PATH_SIZE];
    enum record_kind kind;
    int64_t first;
    int64_t last;
    uint64_t series;     /* of the messages that it came from */
    bool topic_accepted; /* a later record on it was accepted, so the range can't grow */
    struct broker_refusal refusal;
    int64_t retry_at;
};

/* A read of refused records. The range may change meanwhile, so it is looked up again. */
struct retry_read {
    bool reading;
    bool is_outdated; /* the connection or the epoch has changed since */
    bool is_trial;    /* one record, to learn whether the broker takes the topic again */
    char topic[TOPIC_PATH_SIZE];
    int64_t first;
    int64_t last;
};

/* A record is delivered unless it is in a lane, in `refused`, or in the backlog's range. */
struct outbox {
    struct store *store;
    char epoch[EPOCH_SIZE];
    bool connected;
    int64_t newest;
    struct message_queue lanes[LANE_COUNT];
    struct queued_message *answer_in_use; /* an answer that the caller is publishing */
    uint64_t last_publication_id;

    struct refused_range *refused; /* oldest first */
    size_t range_count;
    struct retry_read retry;
    uint64_t retry_pages;

    int64_t backlog_after; /* exclusive */
    int64_t backlog_through;
    bool reading;
    bool read_is_outdated; /* the range has been reset since it was asked for */
    int64_t read_through;
    bool read_failed;
    int64_t paused_until;
    int64_t pause;
};

/* The lanes. */

static struct queued_message *queue_add(struct message_queue *queue, const char *topic,
                                        const char *payload, const struct reply_address *reply_to)
{
    size_t size = sizeof(struct queued_message) + packed_size(topic) + packed_size(payload) +
                  reply_address_size(reply_to);
    struct queued_message *message = alloc_zeroed(1, size);
    char *space = (char *)(message + 1);
    message->size = size;
    message->topic = pack_text(&space, topic);
    message->payload = pack_text(&space, payload);
    message->reply_to = *reply_to;
    reply_address_pack(&space, &message->reply_to);

    *(queue->last != NULL ? &queue->last->next : &queue->first) = message;
    queue->last = message;
    if (queue->unsent == NULL)
        queue->unsent = message;
    queue->size += size;
    return message;
}

/* Returns the first sent message with this publication_id, for the caller to free; or NULL. */
static struct queued_message *queue_remove(struct message_queue *queue, uint64_t publication_id)
{
    struct queued_message *previous = NULL;
    struct queued_message *message = queue->first;
    while (message != NULL && message != queue->unsent &&
           message->publication_id != publication_id) {
        previous = message;
        message = message->next;
    }
    if (message == NULL || message == queue->unsent)
        return NULL;
    *(previous != NULL ? &previous->next : &queue->first) = message->next;
    if (queue->last == message)
        queue->last = previous;
    queue->size -= message->size;
    return message;
}

static void queue_clear(struct message_queue *queue)
{
    for (struct queued_message *message = queue->first, *next; message != NULL; message = next) {
        next = message->next;
        free(message);
    }
    *queue = (struct message_queue){0};
}

/* The ranges of refused records. */

static bool range_holds(const struct refused_range *range, int64_t seq)
{
    return range->first <= seq && seq <= range->last;
}

static struct refused_range *refused_find(const struct outbox *outbox, const char *topic,
                                          int64_t seq)
{
    struct refused_range *range = outbox->refused;
    while (range != NULL && !(range_holds(range, seq) && strcmp(range->topic, topic) == 0))
        range = range->next;
    return range;
}

/* Drops the records before `first` from the range. With none left, the range is freed. */
static void refused_trim(struct outbox *outbox, struct refused_range *range, int64_t first)
{
    range->first = first;
    if (first <= range->last)
        return;
    struct refused_range **place = &outbox->refused;
    while (*place != range)
        place = &(*place)->next;
    *place = range->next;
    outbox->range_count--;
    free(range);
}

/*
 * A range must hold only refused records. A series is sent in order, so if the broker has accepted
 * nothing on the topic since the range's last record, the next refusal can join the range.
 */
static bool can_extend(const struct outbox *outbox, const struct refused_range *range,
                       const struct queued_message *message)
{
    bool is_next =
        range->series == message->series && !range->topic_accepted && message->seq > range->last;
    return (is_next || outbox->range_count >= MAX_RANGES) &&
           strcmp(range->topic, message->topic) == 0;
}

/* `message->refusal` says why and when. */
static void refused_add(struct outbox *outbox, const struct queued_message *message)
{
    struct refused_range *range = refused_find(outbox, message->topic, message->seq);
    if (range != NULL) {
        broker_refusal_note(&range->refusal, message->refusal.reason, message->refusal.latest);
        range->retry_at = broker_refusal_retry_time(&range->refusal);
        return;
    }
    struct refused_range **place = &outbox->refused;
    while (*place != NULL && !can_extend(outbox, *place, message))
        place = &(*place)->next;
    if (*place == NULL) {
        *place = alloc_zeroed(1, sizeof **place);
        **place = (struct refused_range){.kind = message->kind,
                                         .first = message->seq,
                                         .series = message->series,
                                         .refusal = message->refusal,
                                         .retry_at = broker_refusal_retry_time(&message->refusal)};
        text_format((*place)->topic, TOPIC_PATH_SIZE, "%s", message->topic);
        outbox->range_count++;
    }
    (*place)->first = earlier((*place)->first, message->seq);
    (*place)->last = later((*place)->last, message->seq);
}

static void refused_note_accepted(struct outbox *outbox, const struct queued_message *message)
{
    for (struct refused_range *range = outbox->refused, *next; range != NULL; range = next) {
        next = range->next;
        if (strcmp(range->topic, message->topic) != 0)
            continue;
        range->topic_accepted = true;
        if (range_holds(range, message->seq))
            range->retry_at = 0;
        if (range->first == message->seq)
            refused_trim(outbox, range, message->seq + 1);
    }
}

static void refused_clear(struct outbox *outbox)
{
    while (outbox->refused != NULL)
        refused_trim(outbox, outbox->refused, INT64_MAX);
}

/* What has been delivered, and what is in the backlog. */

static bool has_backlog(const struct outbox *outbox)
{
    return outbox->backlog_after < outbox->backlog_through;
}

/* The broker has accepted or refused every record up to this one. */
static int64_t answered_through(const struct outbox *outbox)
{
    int64_t through = has_backlog(outbox) ? outbox->backlog_after : outbox->newest;
    for (enum lane lane = 0; lane < LANE_COUNT; lane++) {
        const struct queued_message *first = outbox->lanes[lane].first;
        if (first != NULL && lane != LANE_ANSWERS && lane != LANE_RETRY)
            through = earlier(through, first->seq - 1);
    }
    return through;
}

static void mark_delivered(struct outbox *outbox)
{
    int64_t through = answered_through(outbox);
    for (const struct refused_range *range = outbox->refused; range; range = range->next)
        through = earlier(through, range->first - 1);
    for (struct queued_message *each = outbox->lanes[LANE_RETRY].first; each; each = each->next)
        through = earlier(through, each->seq - 1);
    store_mark_delivered(outbox->store, through);
}

/* Leaves the records from `first` to `last` to be read from the store. */
static void add_to_backlog(struct outbox *outbox, int64_t first, int64_t last)
{
    struct message_queue *lane = &outbox->lanes[LANE_BACKLOG];
    if (!has_backlog(outbox) && lane->first == NULL) {
        outbox->backlog_after = first - 1;
        outbox->backlog_through = last;
        return;
    }
    outbox->backlog_through = later(outbox->backlog_through, last);
    if (first > outbox->backlog_after)
        return;
    /* The lane must stay in order of seq, so it is read again from the earlier record. */
    outbox->backlog_after = earlier(first, lane->first != NULL ? lane->first->seq : first) - 1;
    outbox->read_is_outdated = true;
    queue_clear(lane);
}

/* Empties the lanes, and makes a backlog of every record after `delivered`. */
static void start_from(struct outbox *outbox, int64_t delivered)
{
    for (enum lane lane = 0; lane < LANE_COUNT; lane++)
        queue_clear(&outbox->lanes[lane]);
    outbox->backlog_after = delivered;
    outbox->backlog_through = outbox->newest;
    outbox->read_is_outdated = true;
    outbox->retry.is_outdated = true;
    outbox->paused_until = 0;
    outbox->pause = 0;
}

void outbox_check_epoch(struct outbox *outbox)
{
    const struct store_status *status = store_status(outbox->store);
    if (strcmp(outbox->epoch, status->epoch) == 0)
        return;
    memcpy(outbox->epoch, status->epoch, EPOCH_SIZE);
    outbox->newest = status->last_seq;
    refused_clear(outbox);
    start_from(outbox, status->delivered_through);
}

struct outbox *outbox_new(struct store *store)
{
    struct outbox *outbox = alloc_zeroed(1, sizeof *outbox);
    outbox->store = store;
    store_pause_unsaved(store, true);
    outbox_check_epoch(outbox);
    return outbox;
}

void outbox_free(struct outbox *outbox)
{
    start_from(outbox, 0);
    refused_clear(outbox);
    free(outbox->answer_in_use);
    free(outbox);
}

void outbox_connected(struct outbox *outbox)
{
    outbox->connected = true;
    store_pause_unsaved(outbox->store, false);
}

void outbox_disconnected(struct outbox *outbox)
{
    outbox->connected = false;
    store_pause_unsaved(outbox->store, true);
    for (struct queued_message *each = outbox->lanes[LANE_RETRY].first; each; each = each->next)
        refused_add(outbox, each);
    /* The next connection may reach another broker or a new ACL, so retry at once then. */
    for (struct refused_range *range = outbox->refused; range; range = range->next)
        range->retry_at = 0;
    start_from(outbox, answered_through(outbox));
}

/* Taking records in. */

char *outbox_payload(const struct outbox *outbox, const struct record *record)
{
    const char *fields = record->body[0] != '\0' ? record->body + 1 : "}";
    if (outbox->epoch[0] == '\0')
        return alloc_format("{\"seq\":null,\"epoch\":null,%s", fields);
    if (record->seq == 0)
        return alloc_format("{\"seq\":null,\"epoch\":\"%s\",%s", outbox->epoch, fields);
    return alloc_format("{\"seq\":%" PRId64 ",\"epoch\":\"%s\",%s", record->seq, outbox->epoch,
                        fields);
}

static struct queued_message *queue_record(struct outbox *outbox, enum lane lane,
                                           const struct record *record,
                                           const struct reply_address *reply_to)
{
    static const enum topic_kind topics[] = {[RECORD_TELEMETRY] = TOPIC_TELEMETRY,
                                             [RECORD_EVENT] = TOPIC_EVENTS,
                                             [RECORD_RESULT] = TOPIC_RESULTS};
    char topic[TOPIC_PATH_SIZE];
    topic_path(topics[record->kind], record->display, topic);
    char *payload = outbox_payload(outbox, record);
    struct queued_message *message = queue_add(&outbox->lanes[lane], topic, payload, reply_to);
    free(payload);
    message->seq = record->seq;
    message->kind = record->kind;
    message->series = lane;
    return message;
}

void outbox_stored(struct outbox *outbox, const struct record *records, size_t count)
{
    outbox_check_epoch(outbox);
    for (const struct record *record = records; record < records + count; record++) {
        enum lane lane = record->kind == RECORD_TELEMETRY ? LANE_ROUTINE : LANE_URGENT;
        /* A commit that seemed to fail may have reached the disk after all. */
        if (record->seq > outbox->newest + 1)
            add_to_backlog(outbox, outbox->newest + 1, record->seq - 1);
        /* After a change of epoch, the backlog already has this record. */
        if (record->seq <= outbox->newest)
            continue;
        outbox->newest = record->seq;
        struct message_queue *queue = &outbox->lanes[lane];
        if (queue->size > MAX_LANE_SIZE) {
            add_to_backlog(outbox, queue->first->seq, queue->last->seq);
            queue_clear(queue);
        }
        if (outbox->connected)
            queue_record(outbox, lane, record, &record->reply_to);
        else
            add_to_backlog(outbox, record->seq, record->seq);
    }
}

static bool takes_answers(const struct outbox *outbox)
{
    return outbox->connected && outbox->lanes[LANE_ANSWERS].size < MAX_ANSWERS_SIZE;
}

void outbox_send_copy(struct outbox *outbox, const struct record *record,
                      const struct reply_address *reply_to)
{
    if (takes_answers(outbox))
        queue_record(outbox, LANE_ANSWERS, record, reply_to);
}

void outbox_send_answer(struct outbox *outbox, enum topic_kind kind, const char *payload,
                        const struct reply_address *reply_to)
{
    char topic[TOPIC_PATH_SIZE];
    if (takes_answers(outbox))
        queue_add(&outbox->lanes[LANE_ANSWERS], topic_path(kind, NULL, topic), payload, reply_to);
}

/* Reading records back from the store, and handing them out. */

static void on_page(void *context, const struct record *records, size_t count, bool more,
                    const char *problem)
{
    struct outbox *outbox = context;
    outbox->reading = false;
    outbox->read_failed = problem != NULL;
    if (outbox->read_is_outdated || problem != NULL)
        return;
    outbox->pause = 0;
    for (size_t i = 0; i < count; i++)
        queue_record(outbox, LANE_BACKLOG, &records[i], &records[i].reply_to);
    outbox->backlog_after = more && count > 0 ? records[count - 1].seq : outbox->read_through;
    mark_delivered(outbox);
}

/* The next page is asked for while the last is still going out. */
static void read_ahead(struct outbox *outbox, int64_t now)
{
    if (outbox->read_failed) {
        outbox->pause = earlier(later(2 * outbox->pause, FIRST_PAUSE), LONGEST_PAUSE);
        outbox->paused_until = now + outbox->pause;
        outbox->read_failed = false;
    }
    if (outbox->reading || !has_backlog(outbox) || now < outbox->paused_until ||
        outbox->lanes[LANE_BACKLOG].size > PAGE_SIZE)
        return;
    struct record_query query = {.any_kind = true,
                                 .after_seq = outbox->backlog_after,
                                 .through_seq = outbox->backlog_through,
                                 .limit = PAGE_RECORDS,
                                 .byte_limit = PAGE_SIZE};
    outbox->reading = true;
    outbox->read_is_outdated = false;
    outbox->read_through = outbox->backlog_through;
    store_query(outbox->store, &query, on_page, outbox);
}

static void on_retry_page(void *context, const struct record *records, size_t count, bool more,
                          const char *problem)
{
    struct outbox *outbox = context;
    struct retry_read *read = &outbox->retry;
    struct refused_range *range = refused_find(outbox, read->topic, read->first);
    read->reading = false;
    if (read->is_outdated || problem != NULL || range == NULL || range->first != read->first)
        return;
    uint64_t series = LANE_COUNT + outbox->retry_pages++;
    for (const struct record *record = records; record < records + count; record++) {
        /* A response topic got its copy with the first attempt. */
        struct queued_message *message =
            queue_record(outbox, LANE_RETRY, record, &(struct reply_address){0});
        message->series = series;
        message->refusal = range->refusal;
    }
    if (read->is_trial && count > 0) {
        range->retry_at = NEVER; /* until it is answered */
        refused_trim(outbox, range, records[0].seq);
    } else {
        range->retry_at = 0;
        refused_trim(outbox, range, (more && count > 0 ? records[count - 1].seq : read->last) + 1);
    }
    mark_delivered(outbox);
}

/* While the broker takes nothing on a topic, one record is offered as a trial for the rest. */
static void read_refused(struct outbox *outbox, int64_t now)
{
    struct retry_read *read = &outbox->retry;
    if (read->reading || outbox->lanes[LANE_RETRY].size > PAGE_SIZE)
        return;
    struct refused_range *range = outbox->refused;
    while (range != NULL && now < range->retry_at)
        range = range->next;
    if (range == NULL)
        return;
    range->retry_at = now + FAILED_READ_PAUSE;
    *read = (struct retry_read){.reading = true,
                                .is_trial = !range->topic_accepted,
                                .first = range->first,
                                .last = range->last};
    memcpy(read->topic, range->topic, sizeof read->topic);
    struct record_query query = {.kind = range->kind,
                                 .after_seq = range->first - 1,
                                 .through_seq = range->last,
                                 .limit = read->is_trial ? 1 : PAGE_RECORDS,
                                 .byte_limit = PAGE_SIZE};
    char display[NAME_SIZE];
    if (range->kind == RECORD_TELEMETRY) {
        const char *name = strchr(range->topic, '/') + 1; /* displays/NAME/telemetry */
        query.display = text_clean(display, sizeof display, name, strcspn(name, "/"));
    }
    store_query(outbox->store, &query, on_retry_page, outbox);
}

bool outbox_next(struct outbox *outbox, int64_t now, struct outbox_message *next)
{
    free(outbox->answer_in_use);
    outbox->answer_in_use = NULL;
    if (!outbox->connected)
        return false;
    read_refused(outbox, now);
    read_ahead(outbox, now);
    for (enum lane lane = 0; lane < LANE_COUNT; lane++) {
        struct queued_message *message = outbox->lanes[lane].unsent;
        if (message == NULL)
            continue;
        outbox->lanes[lane].unsent = message->next;
        if (lane == LANE_ANSWERS)
            outbox->answer_in_use = queue_remove(&outbox->lanes[lane], 0);
        else
            message->publication_id = ++outbox->last_publication_id;
        *next = (struct outbox_message){message->topic, message->payload, message->reply_to,
                                        message->publication_id};
        return true;
    }
    return false;
}

void outbox_answered(struct outbox *outbox, uint64_t publication_id, const char *refusal,
                     int64_t now)
{
    for (enum lane lane = 0; publication_id != 0 && lane < LANE_COUNT; lane++) {
        struct queued_message *message = queue_remove(&outbox->lanes[lane], publication_id);
        if (message == NULL)
            continue;
        if (refusal != NULL) {
            broker_refusal_note(&message->refusal, refusal, now);
            refused_add(outbox, message);
        } else {
            refused_note_accepted(outbox, message);
        }
        free(message);
        mark_delivered(outbox);
        return;
    }
}

const char *outbox_lasting_refusal(const struct outbox *outbox, char topic[TOPIC_PATH_SIZE])
{
    for (const struct refused_range *range = outbox->refused; range; range = range->next) {
        if (broker_refusal_is_lasting(&range->refusal)) {
            memcpy(topic, range->topic, TOPIC_PATH_SIZE);
            return range->refusal.reason;
        }
    }
    for (struct queued_message *each = outbox->lanes[LANE_RETRY].first; each; each = each->next) {
        if (broker_refusal_is_lasting(&each->refusal)) {
            text_format(topic, TOPIC_PATH_SIZE, "%s", each->topic);
            return each->refusal.reason;
        }
    }
    return NULL;
}

bool outbox_is_current(const struct outbox *outbox)
{
    return outbox->lanes[LANE_URGENT].first == NULL && outbox->lanes[LANE_ANSWERS].first == NULL &&
           outbox->lanes[LANE_ROUTINE].first == NULL;
}

size_t outbox_size(const struct outbox *outbox)
{
    size_t size = 0;
    for (enum lane lane = 0; lane < LANE_COUNT; lane++)
        size += outbox->lanes[lane].size;
    return size;
}
