#include "agent/publish/outbox.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "agent/publish/letters.h"
#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define PAGE_RECORDS 256
#define PAGE_SIZE ((size_t)64 * 1024)
#define LANE_ROOM ((size_t)1024 * 1024)
#define ANSWERS_ROOM (2 * LANE_ROOM)
#define FIRST_PAUSE SECOND
#define LONGEST_PAUSE (5 * MINUTE)

/* In the order that they are served. */
enum lane {
    LANE_URGENT,
    LANE_ANSWERS,
    LANE_ROUTINE,
    LANE_BACKLOG,
    LANE_COUNT
};

/* A record is delivered unless it is in a lane, or in (backlog_after, backlog_through]. */
struct outbox {
    struct store *store;
    char epoch[EPOCH_SIZE];
    bool connected;
    int64_t newest;
    struct letters lanes[LANE_COUNT];
    struct letter *lent; /* an answer that the caller is publishing */
    uint64_t last_ticket;

    int64_t backlog_after;
    int64_t backlog_through;
    bool reading;
    bool read_is_void; /* the range has been reset since it was asked for */
    int64_t read_through;
    bool read_failed;
    int64_t paused_until;
    int64_t pause;
};

static bool has_backlog(const struct outbox *outbox)
{
    return outbox->backlog_after < outbox->backlog_through;
}

static int64_t delivered_through(const struct outbox *outbox)
{
    int64_t through = has_backlog(outbox) ? outbox->backlog_after : outbox->newest;
    for (enum lane lane = 0; lane < LANE_COUNT; lane++) {
        const struct letter *first = outbox->lanes[lane].first;
        if (first != NULL && lane != LANE_ANSWERS)
            through = earlier(through, first->seq - 1);
    }
    return through;
}

/* Leaves the records from `first` to `last` to be read from the store. */
static void defer(struct outbox *outbox, int64_t first, int64_t last)
{
    struct letters *lane = &outbox->lanes[LANE_BACKLOG];
    if (!has_backlog(outbox) && lane->first == NULL) {
        outbox->backlog_after = first - 1;
        outbox->backlog_through = last;
        return;
    }
    outbox->backlog_through = later(outbox->backlog_through, last);
    if (first > outbox->backlog_after)
        return;
    /* A lane is in order of seq, so going back means emptying it. */
    outbox->backlog_after = earlier(first, lane->first != NULL ? lane->first->seq : first) - 1;
    outbox->read_is_void = true;
    letters_clear(lane);
}

static void defer_lane(struct outbox *outbox, enum lane lane)
{
    struct letters *letters = &outbox->lanes[lane];
    if (letters->first != NULL)
        defer(outbox, letters->first->seq, letters->last->seq);
    letters_clear(letters);
}

static void start_from(struct outbox *outbox, int64_t delivered)
{
    for (enum lane lane = 0; lane < LANE_COUNT; lane++)
        letters_clear(&outbox->lanes[lane]);
    outbox->backlog_after = delivered;
    outbox->backlog_through = outbox->newest;
    outbox->read_is_void = true;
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
    start_from(outbox, status->delivered_through);
}

struct outbox *outbox_new(struct store *store)
{
    struct outbox *outbox = alloc_zeroed(1, sizeof *outbox);
    outbox->store = store;
    store_pause_held(store, true);
    outbox_check_epoch(outbox);
    return outbox;
}

void outbox_free(struct outbox *outbox)
{
    start_from(outbox, 0);
    free(outbox->lent);
    free(outbox);
}

void outbox_connected(struct outbox *outbox)
{
    outbox->connected = true;
    store_pause_held(outbox->store, false);
}

void outbox_disconnected(struct outbox *outbox)
{
    outbox->connected = false;
    store_pause_held(outbox->store, true);
    start_from(outbox, delivered_through(outbox));
}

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

static void post(struct outbox *outbox, enum lane lane, const struct record *record,
                 const struct reply_address *reply_to)
{
    char topic[NAME_SIZE + 32];
    if (record->kind == RECORD_TELEMETRY)
        text_format(topic, sizeof topic, "displays/%s/telemetry", record->display);
    else
        text_format(topic, sizeof topic, record->kind == RECORD_EVENT ? "events" : "results");
    char *payload = outbox_payload(outbox, record);
    letters_add(&outbox->lanes[lane], topic, payload, reply_to)->seq = record->seq;
    free(payload);
}

void outbox_stored(struct outbox *outbox, const struct record *records, size_t count)
{
    outbox_check_epoch(outbox);
    for (const struct record *record = records; record < records + count; record++) {
        enum lane lane = record->kind == RECORD_TELEMETRY ? LANE_ROUTINE : LANE_URGENT;
        /* A commit that seemed to fail may have reached the disk after all. */
        if (record->seq > outbox->newest + 1)
            defer(outbox, outbox->newest + 1, record->seq - 1);
        /* After a change of epoch the backlog has it already. */
        if (record->seq <= outbox->newest)
            continue;
        outbox->newest = record->seq;
        if (outbox->lanes[lane].size > LANE_ROOM)
            defer_lane(outbox, lane);
        if (outbox->connected)
            post(outbox, lane, record, &record->reply_to);
        else
            defer(outbox, record->seq, record->seq);
    }
}

static bool takes_answers(const struct outbox *outbox)
{
    return outbox->connected && outbox->lanes[LANE_ANSWERS].size < ANSWERS_ROOM;
}

void outbox_send_copy(struct outbox *outbox, const struct record *record,
                      const struct reply_address *reply_to)
{
    if (takes_answers(outbox))
        post(outbox, LANE_ANSWERS, record, reply_to);
}

void outbox_send_answer(struct outbox *outbox, const char *topic, const char *payload,
                        const struct reply_address *reply_to)
{
    if (takes_answers(outbox))
        letters_add(&outbox->lanes[LANE_ANSWERS], topic, payload, reply_to);
}

static void on_page(void *context, const struct record *records, size_t count, bool more,
                    const char *problem)
{
    struct outbox *outbox = context;
    outbox->reading = false;
    outbox->read_failed = problem != NULL;
    if (outbox->read_is_void || problem != NULL)
        return;
    for (size_t i = 0; i < count; i++)
        post(outbox, LANE_BACKLOG, &records[i], &records[i].reply_to);
    outbox->backlog_after = more && count > 0 ? records[count - 1].seq : outbox->read_through;
    store_mark_delivered(outbox->store, delivered_through(outbox));
}

static void pause_backlog(struct outbox *outbox, int64_t now)
{
    if (now < outbox->paused_until)
        return;
    outbox->pause = earlier(later(2 * outbox->pause, FIRST_PAUSE), LONGEST_PAUSE);
    outbox->paused_until = now + outbox->pause;
}

/* The next page is asked for while the last is still going out. */
static void read_ahead(struct outbox *outbox, int64_t now)
{
    if (outbox->read_failed)
        pause_backlog(outbox, now);
    outbox->read_failed = false;
    if (outbox->reading || !has_backlog(outbox) || now < outbox->paused_until ||
        outbox->lanes[LANE_BACKLOG].size > PAGE_SIZE)
        return;
    struct record_query query = {.any_kind = true,
                                 .after_seq = outbox->backlog_after,
                                 .through_seq = outbox->backlog_through,
                                 .limit = PAGE_RECORDS,
                                 .byte_limit = PAGE_SIZE};
    outbox->reading = true;
    outbox->read_is_void = false;
    outbox->read_through = outbox->backlog_through;
    store_query(outbox->store, &query, on_page, outbox);
}

bool outbox_next(struct outbox *outbox, int64_t now, struct parcel *parcel)
{
    free(outbox->lent);
    outbox->lent = NULL;
    if (!outbox->connected)
        return false;
    read_ahead(outbox, now);
    for (enum lane lane = 0; lane < LANE_COUNT; lane++) {
        struct letter *letter = letters_next_unsent(&outbox->lanes[lane]);
        if (letter == NULL)
            continue;
        if (lane == LANE_ANSWERS)
            outbox->lent = letters_remove(&outbox->lanes[lane], 0);
        else
            letter->ticket = ++outbox->last_ticket;
        *parcel = (struct parcel){letter->topic, letter->payload, letter->reply_to, letter->ticket};
        return true;
    }
    return false;
}

void outbox_answered(struct outbox *outbox, uint64_t ticket, bool accepted, int64_t now)
{
    for (enum lane lane = 0; ticket != 0 && lane < LANE_COUNT; lane++) {
        struct letter *letter = letters_remove(&outbox->lanes[lane], ticket);
        if (letter == NULL)
            continue;
        if (!accepted) {
            defer(outbox, letter->seq, letter->seq);
            pause_backlog(outbox, now);
        }
        free(letter);
        int64_t through = delivered_through(outbox);
        if (through == outbox->newest)
            outbox->pause = 0;
        store_mark_delivered(outbox->store, through);
        return;
    }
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
