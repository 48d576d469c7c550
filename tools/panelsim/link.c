/*
 * The path of a request: on_received collects bytes until the framing finds a request in them.
 * handle_request logs it, checks its timing, and offers it to each display of the chain. A display
 * that answers has its reply encoded, changed by any faults, and queued for the time when it would
 * have crossed the wire. link_service writes what is due, from the link's one timer.
 *
 * The file has the output queue first, then the answering of requests, the input, and the link's
 * life cycle.
 */
#include "tools/panelsim/link.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define BITS_PER_BYTE 10
#define MAX_PENDING_WRITES 4096

/* After this much silence a display discards an incomplete request. */
#define FRAME_TIMEOUT (400 * MILLISECOND)

struct pending_write {
    struct pending_write *next;
    int64_t due;
    size_t length;
    uint8_t at[];
};

static void log_bytes(const struct link *link, const char *event, int64_t time, const uint8_t *at,
                      size_t length, unsigned wrong_baud)
{
    cJSON *entry = event_new(link->log, link->name, event, time);
    event_add_hex(entry, "bytes", at, length);
    if (wrong_baud)
        cJSON_AddNumberToObject(entry, "baud", wrong_baud);
    event_write(link->log, entry);
}

static struct pending_write *pop_write(struct link *link)
{
    struct pending_write *pending = link->output;
    link->output = pending->next;
    link->output_count--;
    return pending;
}

static void discard_traffic(struct link *link)
{
    while (link->output)
        free(pop_write(link));
    link->input.length = link->stale_reply.length = 0;
}

static int64_t wire_time(const struct link *link, unsigned baud, size_t length)
{
    return link->delay ? (int64_t)length * BITS_PER_BYTE * SECOND / baud : 0;
}

void link_send(struct link *link, int64_t due, const uint8_t *at, size_t length)
{
    if (!link->endpoint.stream || link->output_count == MAX_PENDING_WRITES)
        return;
    struct pending_write *pending = alloc_zeroed(1, sizeof *pending + length);
    pending->due = due;
    pending->length = length;
    if (length)
        memcpy(pending->at, at, length);
    struct pending_write **place = &link->output;
    while (*place && (*place)->due <= due)
        place = &(*place)->next;
    pending->next = *place;
    *place = pending;
    link->output_count++;
}

void link_announce(struct link *link, const struct display *display, int alert)
{
    struct bytes frame = {0};
    if (display->no_mains)
        return;
    link->chain.framing->encode_alert((uint8_t)display->address->number, alert, &frame);
    link_send(link, clock_monotonic(), frame.at, frame.length);
}

/* As on a real cable, bytes that the other end has no room for are lost. */
static void write_due(struct link *link)
{
    while (link->output && link->output->due <= clock_monotonic()) {
        struct pending_write *pending = pop_write(link);
        int64_t now = clock_monotonic();
        if (!link->black_hole && !pending->length)
            endpoint_hang_up(&link->endpoint, "hung up");
        else if (!link->black_hole &&
                 write(link->endpoint.stream->fd, pending->at, pending->length) > 0)
            log_bytes(link, "reply", now, pending->at, pending->length, 0);
        free(pending);
    }
}

/*
 * Makes the TCP port accept or refuse connections as the displays wake and sleep, and closes an
 * idle connection. Returns the time when that must next be checked.
 */
static int64_t service_port(struct link *link, int64_t now)
{
    int64_t deadline = NEVER;
    bool asleep = !link->server;

    /* A display that loses its mains sends no FIN, and forgets the connection when they return. */
    bool unpowered = !link->server && link->chain.first->no_mains;
    if (unpowered)
        link->black_hole = link->connected;
    else if (link->unpowered)
        endpoint_hang_up(&link->endpoint, "restarted");
    link->unpowered = unpowered;

    for (const struct display *display = link->chain.first; display; display = display->next) {
        asleep = asleep && display_refuses_connections(display, now);
        if (display->awake_at > now)
            deadline = earlier(deadline, display->awake_at);
    }
    if (asleep && !link->output && !link->unpowered)
        endpoint_hang_up(&link->endpoint, "standby");
    if (!endpoint_listen(&link->endpoint, !asleep && !link->unplugged && !link->unpowered))
        fprintf(stderr, "panelsim: %s: can't listen again: %s\n", link->name, strerror(errno));

    int64_t idle = option_or(link->idle, link->chain.framing->idle);
    if (!link->endpoint.stream || !idle || link->black_hole)
        return deadline;
    if (now < link->last_received + idle)
        return earlier(deadline, link->last_received + idle);
    endpoint_hang_up(&link->endpoint, "idle");
    return deadline;
}

static void on_timer(uv_timer_t *timer)
{
    link_service(timer->data);
}

void link_service(struct link *link)
{
    write_due(link);
    int64_t now = clock_monotonic();
    int64_t deadline = link->endpoint.tcp ? service_port(link, now) : NEVER;
    if (link->output)
        deadline = earlier(deadline, link->output->due);
    if (deadline == NEVER) {
        uv_timer_stop(&link->timer);
        return;
    }
    uv_update_time(link->timer.loop);
    uv_timer_start(&link->timer, on_timer, (uint64_t)later(0, deadline - now) / 1000 + 1, 0);
}

/* One display's part in a request. */
struct exchange {
    struct link *link;
    struct display *display;
    const struct request *request;
    int64_t request_end;
    /* The display's address and rate from before the request, which may change them. */
    uint8_t address;
    unsigned baud;
    struct reply reply;
};

/* Finds the first fault of this kind that applies to the exchange, and counts one use of it. */
static const struct fault *take_fault(const struct exchange *exchange, enum fault_kind kind)
{
    for (struct fault *fault = exchange->link->faults; fault; fault = fault->next) {
        if (fault->kind != (int)kind || fault_expired(fault, clock_monotonic()) ||
            (fault->display && fault->display != exchange->display) ||
            (fault->operation != OP_INVALID &&
             fault->operation != (int)exchange->request->operation))
            continue;
        const struct property *property =
            fault->property ? display_property(exchange->display, fault->property) : NULL;
        if (fault->property && !(property && property_in_request(property, exchange->request)))
            continue;
        if (fault->remaining > 0)
            fault->remaining--;
        return fault;
    }
    return NULL;
}

void link_clear_faults(struct link *link, const struct display *display, int kind)
{
    for (struct fault **place = &link->faults, *fault; (fault = *place) != NULL;) {
        if (fault_expired(fault, clock_monotonic()) ||
            ((!display || fault->display == display) && (kind == UNSET || fault->kind == kind))) {
            *place = fault->next;
            free(fault);
        } else {
            place = &fault->next;
        }
    }
}

static void execute_request(struct exchange *exchange)
{
    struct display *display = exchange->display;
    const struct request *request = exchange->request;
    const struct framing *framing = display->model->framing;
    struct reply *reply = &exchange->reply;
    bool set = request->operation == OP_SET;

    for (size_t i = 0; set && i < display->property_count; i++)
        if (property_in_request(&display->properties[i], request))
            display->properties[i].sets++;
    if (request->operation == OP_INVALID)
        reply->status = request->error;
    else if (take_fault(exchange, FAULT_UNKNOWN))
        reply->status = STATUS_UNKNOWN_COMMAND;
    else if (take_fault(exchange, FAULT_REFUSE))
        reply->status = STATUS_BAD_VALUE;
    else
        framing->execute(display, request, !(set && take_fault(exchange, FAULT_IGNORE)), reply);
    if (set)
        reply->delay += option_or(display->act, exchange->link->delay ? framing->act : 0);
}

/* Encodes the reply, and damages it as the faults ask. */
static void encode_reply(struct exchange *exchange, struct bytes *frame)
{
    const struct framing *framing = exchange->display->model->framing;
    struct reply *reply = &exchange->reply;
    bool done = reply->status == STATUS_OK;
    if (done && reply->data.length && take_fault(exchange, FAULT_SHORT))
        reply->data.length--;
    if (done && take_fault(exchange, FAULT_LONG))
        bytes_append(&reply->data, "\x01\x02", 2);
    framing->encode(exchange->display, exchange->address, exchange->request, reply, frame);

    if (take_fault(exchange, FAULT_CORRUPT)) {
        uint8_t *checked = &frame->at[frame->length - framing->checked_from_end];
        *checked = *checked == '0' ? '1' : '0';
    }
    const struct fault *fault = take_fault(exchange, FAULT_FLIP);
    if (fault)
        frame->at[frame->length - framing->data_from_end] ^= (uint8_t)(1U << fault->bit);
    fault = take_fault(exchange, FAULT_REPLY);
    if (fault)
        *frame = fault->bytes;
}

/* Puts the reply together with whatever faults send before and after it in the same write. */
static void build_write(const struct exchange *exchange, const struct bytes *frame,
                        struct bytes *all)
{
    const struct fault *fault = take_fault(exchange, FAULT_NOISE);
    const uint8_t noise[] = {0x00, 0xFF, exchange->display->model->framing->reply_start};
    if (fault && fault->bytes.length)
        *all = fault->bytes;
    else if (fault)
        bytes_append(all, noise, sizeof noise);
    fault = take_fault(exchange, FAULT_ALERT);
    if (fault)
        exchange->link->chain.framing->encode_alert(exchange->address, fault->alert, all);
    bytes_append(all, frame->at, frame->length);
    if (take_fault(exchange, FAULT_DOUBLE))
        bytes_append(all, frame->at, frame->length);
}

/* Each write is queued for the time when its last byte would have crossed the wire. */
static void transmit(const struct exchange *exchange, const struct bytes *all, int64_t start)
{
    struct link *link = exchange->link;
    const struct fault *bytewise = take_fault(exchange, FAULT_BYTEWISE);
    size_t piece = bytewise ? 1 : all->length;
    int64_t pace = later(wire_time(link, exchange->baud, piece), bytewise ? bytewise->duration : 0);
    for (size_t sent = 0; sent < all->length; sent += piece) {
        start += pace;
        link_send(link, start, all->at + sent, piece);
    }
    if (take_fault(exchange, FAULT_CLOSE))
        link_send(link, start, NULL, 0);
}

static void send_reply(struct exchange *exchange, struct reply_times *times)
{
    struct link *link = exchange->link;
    int64_t delay = link->latency + exchange->reply.delay;
    if (take_fault(exchange, FAULT_HANGUP)) {
        link_send(link, exchange->request_end + delay, NULL, 0);
        return;
    }
    if (take_fault(exchange, FAULT_DROP))
        return;
    struct bytes frame = {0}, all = {0};
    encode_reply(exchange, &frame);
    build_write(exchange, &frame, &all);
    if (take_fault(exchange, FAULT_STALE)) {
        link->stale_reply = all;
        return;
    }
    const struct fault *late = take_fault(exchange, FAULT_LATE);
    int64_t start = exchange->request_end + delay + (late ? late->duration : 0);
    times->faultless_end = delay + wire_time(link, exchange->baud, frame.length);
    /* The controller may send again once a reply has begun, so `retry` counts to its start. */
    times->start = start - exchange->request_end;
    transmit(exchange, &all, start);
}

static enum stray_reply stray_reply(const struct display *display)
{
    const struct framing *framing = display->model->framing;
    return framing->stray_reply ? framing->stray_reply(display) : STRAY_IGNORED;
}

/* Whether the display hears the request. One that is for another may be heard as a stray. */
static bool hears(const struct exchange *exchange, unsigned baud, bool addressed)
{
    const struct display *display = exchange->display;
    return (addressed || stray_reply(display) != STRAY_IGNORED) &&
           (exchange->link->endpoint.tcp || display->baud == baud) &&
           display_hears(display, exchange->request, clock_monotonic()) &&
           !take_fault(exchange, FAULT_SILENT);
}

/* Lets one display of the chain carry out the request and answer it, if the display would. */
static void offer_request(struct exchange *exchange, unsigned baud, struct reply_times *times)
{
    const struct request *request = exchange->request;
    enum stray_reply stray = stray_reply(exchange->display);
    bool broadcast = request->address == exchange->link->chain.framing->broadcast;
    bool addressed = broadcast || request->address == exchange->address;
    if (!hears(exchange, baud, addressed))
        return;
    if (addressed)
        execute_request(exchange);
    else
        exchange->reply.status = STATUS_UNKNOWN_COMMAND;
    if (!addressed && stray == STRAY_ERROR_ASKED_ADDRESS)
        exchange->address = (uint8_t)request->address;
    if (exchange->reply.unanswered)
        times->start = 0;
    else if (!broadcast || stray != STRAY_IGNORED)
        send_reply(exchange, times);
}

static void log_request(const struct link *link, const struct request *request,
                        const struct received *frame)
{
    static const char *const operations[] = {
        [OP_INVALID] = "invalid", [OP_GET] = "get", [OP_SET] = "set"};
    struct bytes command = {0};
    for (int shift = 24; shift >= 0; shift -= 8)
        if (request->command >> shift || shift == 0)
            bytes_add(&command, request->command >> shift);
    cJSON *entry = event_new(link->log, link->name, "request", frame->time.latest);
    event_add_hex(entry, "bytes", frame->bytes.at, frame->bytes.length);
    cJSON_AddNumberToObject(entry, "address", request->address);
    cJSON_AddStringToObject(entry, "op", operations[request->operation]);
    event_add_hex(entry, "command", command.at, command.length);
    event_add_hex(entry, "data", request->data.at, request->data.length);
    const struct display *display = chain_find(&link->chain, request->address);
    if (display)
        cJSON_AddStringToObject(entry, "display", display->name);
    else
        display = link->chain.first;
    for (size_t i = 0; i < display->property_count && !cJSON_HasObjectItem(entry, "property"); i++)
        if (property_in_request(&display->properties[i], request))
            cJSON_AddStringToObject(entry, "property", display->properties[i].row->name);
    event_write(link->log, entry);
}

static void handle_request(struct link *link, const struct request *request,
                           const struct received *frame)
{
    struct display *addressed = chain_find(&link->chain, request->address);
    struct display *nearest = addressed ? addressed : link->chain.first;
    bool broadcast = request->address == link->chain.framing->broadcast;
    int64_t wire = wire_time(link, frame->baud ? frame->baud : nearest->baud, frame->bytes.length);
    int64_t end = frame->time.latest + wire;

    link->requests++;
    if (link->log->file)
        log_request(link, request, frame);
    timing_check(&link->timing, request, frame->time);
    bool old_reply_pending =
        link->stale_reply.length || (link->output && link->timing.busy_until < frame->time.latest);
    struct exchange first = {
        .link = link, .display = nearest, .request = request, .request_end = end};
    if (take_fault(&first, FAULT_ECHO))
        link_send(link, end, frame->bytes.at, frame->bytes.length);
    if (link->stale_reply.length)
        link_send(link, end, link->stale_reply.at, link->stale_reply.length);
    link->stale_reply.length = 0;

    struct reply_times times = {.start = NEVER};
    for (struct display *display = link->chain.first; display; display = display->next) {
        struct exchange exchange = first;
        exchange.display = display;
        exchange.address = (uint8_t)display->address->number;
        exchange.baud = display->baud;
        offer_request(&exchange, frame->baud, &times);
    }
    /*
     * The controller needn't wait for a reply to a broadcast. Nor can it be blamed for moving on
     * early if an old reply is still to come, since it may take that one for the new reply.
     */
    if (old_reply_pending || broadcast)
        times = (struct reply_times){0};
    /* A controller can't know the rate of a cable behind a TCP port unless it is configured. */
    timing_record(&link->timing, frame->time, wire, !link->endpoint.tcp || link->baud != UNSET,
                  times);
}

/* Some displays answer bytes that are no request with an error. */
static void answer_noise(struct link *link, unsigned baud)
{
    const struct request nothing = {0};
    const struct reply reply = {.status = STATUS_UNKNOWN_COMMAND};
    for (struct display *display = link->chain.first; display; display = display->next) {
        if (!hears(&(struct exchange){.link = link, .display = display, .request = &nothing}, baud,
                   false))
            continue;
        struct bytes frame = {0};
        link->chain.framing->encode(display, (uint8_t)display->address->number, &nothing, &reply,
                                    &frame);
        link_send(link, clock_monotonic() + wire_time(link, display->baud, frame.length), frame.at,
                  frame.length);
    }
}

static void consume_input(struct link *link, size_t length)
{
    link->input.length -= length;
    memmove(link->input.at, link->input.at + length, link->input.length);
}

static void discard_noise(struct link *link, size_t length)
{
    if (length)
        log_bytes(link, "noise", link->input_time.latest, link->input.at, length, 0);
    consume_input(link, length);
}

/* Discards leading noise. Returns the length of the request that follows, or 0 if there is none. */
static size_t next_request(struct link *link, struct request *request, unsigned baud)
{
    const struct bytes *input = &link->input;
    size_t noise = 0, used = 0;
    for (; noise < input->length; noise++) {
        *request = (struct request){0};
        if (link->chain.framing->decode(input->at + noise, input->length - noise, &used, request) !=
            DECODE_NOISE)
            break;
    }
    if (noise)
        answer_noise(link, baud);
    discard_noise(link, noise);
    return used;
}

static void on_received(void *context, const struct received *received)
{
    struct link *link = context;
    const struct bytes *bytes = &received->bytes;
    struct receive_time time = received->time;
    unsigned baud = received->baud;
    if (link->black_hole)
        return;
    const struct display *listener = link->chain.first;
    while (listener && !link->endpoint.tcp && listener->baud != baud)
        listener = listener->next;
    if (!listener) {
        log_bytes(link, "noise", time.latest, bytes->at, bytes->length, baud);
        return;
    }
    if (time.earliest - link->last_received > FRAME_TIMEOUT)
        discard_noise(link, link->input.length);
    link->last_received = time.latest;
    if (!link->input.length)
        link->input_time = time;
    bytes_append(&link->input, bytes->at, bytes->length);

    struct request request;
    for (size_t used; (used = next_request(link, &request, baud)) != 0;) {
        /* The kernel's timestamp is exact only if this read held the request and nothing else. */
        if (received->kernel_time && used == bytes->length && used == link->input.length)
            link->input_time.earliest = link->input_time.latest;
        struct received frame = {.time = link->input_time, .baud = baud};
        bytes_append(&frame.bytes, link->input.at, used);
        consume_input(link, used);
        link->input_time = time;
        handle_request(link, &request, &frame);
    }
    link_service(link);
}

static void on_connected(void *context)
{
    struct link *link = context;
    link->connected = true;
    link->connections++;
    link->last_received = clock_monotonic();
    timing_reset(&link->timing);
    event_write(link->log, event_new(link->log, link->name, "connect", link->last_received));
    /* Telnet's WILL SUPPRESS-GO-AHEAD, WILL ECHO, DONT ECHO, DO BINARY */
    static const uint8_t negotiation[] = {0xFF, 0xFB, 0x03, 0xFF, 0xFB, 0x01,
                                          0xFF, 0xFE, 0x01, 0xFF, 0xFD, 0x00};
    if (link->endpoint.tcp && link->telnet)
        link_send(link, link->last_received, negotiation, sizeof negotiation);
    if (link->endpoint.tcp)
        link_service(link);
}

static void on_disconnected(void *context, const char *reason)
{
    struct link *link = context;
    if (!link->endpoint.stream)
        discard_traffic(link);
    if (link->connected) {
        cJSON *entry = event_new(link->log, link->name, "disconnect", clock_monotonic());
        cJSON_AddStringToObject(entry, "reason", reason);
        event_write(link->log, entry);
    }
    link->connected = link->black_hole = false;
}

static void on_violation(void *context, const char *rule, const char *message)
{
    const struct link *link = context;
    event_log_violation(link->log, link->name, rule, message);
}

static void on_second_connection(void *context)
{
    struct link *link = context;
    if (!link->black_hole)
        on_violation(link, "second_connection", "a connection came while another was open");
}

struct link *link_new(struct endpoint_set *endpoints, const struct event_log *log, bool tcp,
                      const char *name)
{
    static const struct endpoint_events events = {
        .received = on_received,
        .connected = on_connected,
        .disconnected = on_disconnected,
        .second_connection = on_second_connection,
    };
    struct link *link = alloc_zeroed(1, sizeof *link);
    *link = (struct link){.name = alloc_string(name), .log = log, .baud = UNSET, .idle = UNSET};
    link->timing = (struct timing){.chain = &link->chain,
                                   .tcp = tcp,
                                   .on_violation = on_violation,
                                   .context = link,
                                   .strikes = 1};
    link->timing.interval = link->timing.cycle = link->timing.retry = link->timing.tolerance =
        UNSET;
    endpoint_init(&link->endpoint, endpoints, tcp, &events, link);
    uv_timer_init(endpoints->loop, &link->timer);
    link->timer.data = link;
    return link;
}

static void on_closed(uv_handle_t *timer)
{
    struct link *link = timer->data;
    chain_free(&link->chain);
    free(link->name);
    free(link);
}

void link_close(struct link *link)
{
    endpoint_close(&link->endpoint);
    discard_traffic(link);
    link_clear_faults(link, NULL, UNSET);
    timing_reset(&link->timing);
    uv_close((uv_handle_t *)&link->timer, on_closed);
}
