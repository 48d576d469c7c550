/*
 * Does for a direct command what agent/site/link.c does for the agent: it passes the transport's
 * events to the scheduler, and writes the requests that the scheduler asks for.
 */
#include "tools/panelctl/direct/direct_link.h"

#include <inttypes.h>
#include <netdb.h>
#include <string.h>

#include "agent/model/evidence.h"
#include "drivers/base/alloc.h"
#include "tools/panelctl/cli/output.h"
#include "tools/panelctl/cli/wait.h"

#define OPEN_WAIT (15 * SECOND)
#define REOPEN_WAIT (10 * SECOND)
#define SLOW_WAKE (5 * SECOND)
#define ESTABLISHED "01" /* a connection's state, in the kernel's tables */

/* How long after a timeout a late reply is listened for, so that it can be reported. */
#define LATE_REPLY_WAIT SECOND

/* For a USB adapter or a network, which may hold one request back longer than the next. */
#define MARGIN (25 * MILLISECOND)

bool direct_link_read_options(struct direct_link *link, const struct arguments *arguments)
{
    const char *tcp = arguments->values[OPTION_TCP];
    *link = (struct direct_link){
        .serial = arguments->values[OPTION_SERIAL],
        .given_timeout = arguments->timeout,
        .trace = arguments_has(arguments, OPTION_TRACE),
    };
    link->name = tcp != NULL ? tcp : link->serial;
    if ((tcp == NULL) == (link->serial == NULL)) {
        usage_error(arguments, "name the link with either --serial PORT or --tcp HOST:PORT");
        return false;
    }
    if (tcp != NULL && (!host_port_parse(tcp, &link->tcp) || link->tcp.port == 0)) {
        usage_error(arguments, "--tcp must be HOST:PORT, such as 192.0.2.10:5000, not '%s'", tcp);
        return false;
    }
    static const unsigned rates[] = {1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200};
    const char *baud = arguments->values[OPTION_BAUD];
    for (size_t i = 0; i < COUNT_OF(rates); i++) {
        if (baud == NULL || parse_number(baud, rates[i], rates[i], &link->given_baud))
            return true;
    }
    usage_error(arguments,
                "--baud must be 1200, 2400, 4800, 9600, 19200, 38400, 57600 or 115200, not '%s'",
                baud);
    return false;
}

const struct dialect *direct_read_dialect(const struct arguments *arguments)
{
    const char *name = arguments->values[OPTION_DIALECT];
    const struct dialect *dialect = name != NULL ? dialect_find(name) : NULL;
    char names[MESSAGE_SIZE];
    if (dialect == NULL)
        usage_error(arguments, "--dialect must be one of %s; 'panelctl scan' finds out which",
                    dialect_list_names(names, sizeof names));
    return dialect;
}

bool direct_read_display(const struct arguments *arguments, bool may_broadcast,
                         struct display_config *display)
{
    const struct dialect *dialect = direct_read_dialect(arguments);
    if (dialect == NULL)
        return false;
    const struct framing *framing = dialect->framing;
    unsigned address = framing->default_address;
    unsigned broadcast =
        may_broadcast && framing->has_broadcast ? framing->broadcast_address : address;
    if (!arguments_number(arguments, OPTION_ADDRESS,
                          broadcast < framing->min_address ? broadcast : framing->min_address,
                          broadcast > framing->max_address ? broadcast : framing->max_address,
                          &address))
        return false;
    *display = (struct display_config){.dialect = dialect, .address = (uint8_t)address};
    if (address == broadcast || dialect_address_valid(dialect, address))
        return true;
    usage_error(arguments, "no %s can have the address %u, which marks its frames", dialect->name,
                address);
    return false;
}

static struct scheduler *scheduler_of(const struct direct_link *link)
{
    return link->schedulers[link->current_scheduler];
}

static void trace(const struct direct_link *link, char direction, const char *text)
{
    if (link->trace)
        progress("%7.3f %c %s", (double)(clock_monotonic() - link->opened_at) / SECOND, direction,
                 text);
}

static void trace_heard(struct direct_link *link)
{
    if (link->untraced_length > 0)
        trace(link, '<',
              frame_format(link->framing, link->untraced, link->untraced_length, link->heard));
    link->untraced_length = 0;
}

/* The trace has a reader of its own, so that each frame gets a line however the bytes arrive. */
static void trace_byte(struct direct_link *link, const uint8_t *byte)
{
    struct reply reply;
    size_t length = 1;
    if (link->untraced_length == sizeof link->untraced)
        trace_heard(link);
    link->untraced[link->untraced_length++] = *byte;
    if (!frame_reader_next(&link->trace_reader, &byte, &length, &reply))
        return;
    trace_heard(link);
    if (reply.kind == REPLY_ALERT)
        progress("Address %u announces %s.", reply.address, alert_name(reply.alert));
}

static void on_up(void *context)
{
    struct direct_link *link = context;
    link->up = true;
    scheduler_link_up(scheduler_of(link), clock_monotonic());
}

static void on_down(void *context, const char *reason)
{
    struct direct_link *link = context;
    link->up = false;
    text_format(link->loss, sizeof link->loss, "%s", reason);
    if (link->lost_at == 0)
        link->lost_at = clock_monotonic();
    /* Some peers close the connection after each reply. */
    if (scheduler_link_down(scheduler_of(link), clock_monotonic()) && link->serial == NULL)
        transport_reconnect_now(link->transport);
    else
        transport_retry_soon(link->transport);
}

static void on_received(void *context, const uint8_t *bytes, size_t length)
{
    struct direct_link *link = context;
    link->bytes_heard += length;
    link->lost_at = 0;
    if (link->serial == NULL)
        telnet_watch_bytes(&link->telnet, bytes, length);
    for (size_t i = 0; i < length; i++)
        trace_byte(link, bytes + i);
    for (size_t i = 0; i < COUNT_OF(link->schedulers); i++) {
        /*
         * A scan's previous scheduler still listens for late replies. If it has the same framing it
         * is skipped, or it would take each new answer for a late one.
         */
        if (link->schedulers[i] == NULL ||
            (i != link->current_scheduler && link->configs[i].framing == link->framing))
            continue;
        scheduler_receive(link->schedulers[i], bytes, length, clock_monotonic());
        int64_t slowest = scheduler_symptoms(link->schedulers[i])->slowest_reply;
        if (slowest <= link->configs[i].reply_timeout)
            continue;
        link->slowest_reply = later(link->slowest_reply, slowest);
        /* Later jobs wait longer, or their retries and probes would overlap the slow replies. */
        if (link->given_timeout == 0 && link->display != NULL)
            link->configs[i].reply_timeout = slowest + slowest / 4;
    }
}

static void on_job_finished(void *context, struct job *job)
{
    struct direct_link *link = context;
    (void)job;
    link->job_finished = true;
}

static void on_retry_soon(void *context)
{
    struct direct_link *link = context;
    transport_retry_soon(link->transport);
}

/* The kernel lists a peer as 32-bit words in the machine's byte order, a port and a state. */
static bool is_listed(const char *table, const void *address, size_t size, uint16_t port)
{
    char peer[64] = " ";
    for (size_t at = 0; at < size; at += sizeof(uint32_t)) {
        uint32_t word = 0;
        memcpy(&word, (const char *)address + at, sizeof word);
        text_append(peer, sizeof peer, "%08" PRIX32, word);
    }
    text_append(peer, sizeof peer, ":%04X " ESTABLISHED " ", port);

    FILE *file = fopen(table, "re");
    if (file == NULL)
        return false;
    bool found = false;
    for (char row[256]; !found && fgets(row, sizeof row, file) != NULL;)
        found = strstr(row, peer) != NULL;
    fclose(file);
    return found;
}

/*
 * A display's network port has no lock, and a second controller would disturb the first. So this
 * looks for a connection to that port from any program on this machine.
 */
static bool port_in_use(const char *host, uint16_t port)
{
    struct addrinfo *addresses = NULL;
    if (getaddrinfo(host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &addresses) != 0)
        return false;
    bool found = false;
    for (const struct addrinfo *at = addresses; at != NULL && !found; at = at->ai_next) {
        const struct sockaddr_in *v4 = (const void *)at->ai_addr;
        const struct sockaddr_in6 *v6 = (const void *)at->ai_addr;
        found = at->ai_family == AF_INET6
                    ? is_listed("/proc/net/tcp6", &v6->sin6_addr, sizeof v6->sin6_addr, port)
                    : is_listed("/proc/net/tcp", &v4->sin_addr, sizeof v4->sin_addr, port);
    }
    freeaddrinfo(addresses);
    return found;
}

static bool open_transport(struct direct_link *link)
{
    static const struct transport_callbacks callbacks = {
        .up = on_up, .down = on_down, .received = on_received};
    struct transport_options options = {.serial = link->serial,
                                        .baud = link->baud,
                                        .host = link->serial == NULL ? link->tcp.host : NULL,
                                        .port = link->tcp.port};
    link->up = false;
    link->loss[0] = '\0';
    link->transport = transport_open(&link->loop, &options, &callbacks, link);
    int64_t deadline = clock_monotonic() + OPEN_WAIT;
    while (!link->up && link->loss[0] == '\0' && wait_once(&link->timer, deadline))
        continue;
    if (!link->up)
        complain("%s", link->loss[0] != '\0' ? link->loss : "the link didn't open in time");
    return link->up;
}

static int64_t timeout_of(const struct direct_link *link, int64_t usual)
{
    return link->given_timeout > 0 ? link->given_timeout
                                   : later(usual, link->framing->reply_timeout) + MARGIN;
}

static void start_scheduler(struct direct_link *link)
{
    static const struct scheduler_callbacks callbacks = {.job_finished = on_job_finished,
                                                         .retry_soon = on_retry_soon};
    /*
     * The first pause counts from the last request, or from opening the link, since another
     * controller may only just have sent one.
     */
    int64_t last_request =
        scheduler_of(link) != NULL ? scheduler_exchange(scheduler_of(link))->wire_end : 0;
    link->current_scheduler = 1 - link->current_scheduler;
    if (scheduler_of(link) != NULL)
        scheduler_free(scheduler_of(link), "");
    struct link_config *config = &link->configs[link->current_scheduler];
    *config = (struct link_config){.framing = link->framing,
                                   .baud = link->baud,
                                   .packet_interval = link->framing->packet_interval,
                                   .reply_timeout = timeout_of(link, 0),
                                   .write_timeout = link->given_timeout};
    if (link->display != NULL) {
        config->displays = (struct display_config *)link->display->config;
        config->display_count = 1;
    }
    int64_t pause_from =
        later(last_request, link->opened_at) + (config->packet_interval > 0 ? MARGIN : 0);
    link->schedulers[link->current_scheduler] =
        scheduler_new(config, &link->display, &callbacks, link, pause_from);
    frame_reader_init(&link->trace_reader, link->framing);
}

bool direct_link_open(struct direct_link *link, const struct framing *framing, unsigned baud)
{
    if (baud == 0)
        baud = link->given_baud != 0 ? link->given_baud : framing->baud;
    if (link->transport == NULL) {
        if (link->serial == NULL && port_in_use(link->tcp.host, link->tcp.port)) {
            complain(
                "%s is in use by another program on this machine, such as paneld; stop that first",
                link->name);
            return false;
        }
        if (!wait_open(&link->loop, &link->timer))
            return false;
        link->opened_at = clock_monotonic();
    } else if (framing == link->framing && baud == link->baud) {
        return true;
    }
    bool keeps_transport = link->transport != NULL && (link->serial == NULL || baud == link->baud);
    link->framing = framing;
    link->baud = baud;
    start_scheduler(link);
    if (keeps_transport) {
        if (link->up)
            scheduler_link_up(scheduler_of(link), clock_monotonic());
        return true;
    }
    if (link->transport != NULL)
        transport_close(link->transport);
    return open_transport(link);
}

/* Takes in bytes, and sends nothing. */
static void listen_until(struct direct_link *link, int64_t time)
{
    while (wait_once(&link->timer, time))
        continue;
    uv_run(&link->loop, UV_RUN_NOWAIT);
    trace_heard(link);
}

static void listen_for_late_replies(struct direct_link *link)
{
    const struct exchange *last = scheduler_exchange(scheduler_of(link));
    int64_t expected_until = exchange_overdue_until(last, last->request.address);
    if (link->up)
        listen_until(link, earlier(expected_until, last->deadline + LATE_REPLY_WAIT));
}

void direct_link_close(struct direct_link *link)
{
    if (link->transport == NULL)
        return;
    listen_for_late_replies(link);
    trace_heard(link);
    if (link->slowest_reply > 0)
        complain("a reply took %lld ms or more, and missed its timeout; raise --timeout here, and "
                 "the link's reply_timeout for paneld",
                 (long long)(link->slowest_reply / MILLISECOND));
    transport_close(link->transport);
    wait_close(&link->timer);
    for (size_t i = 0; i < COUNT_OF(link->schedulers); i++) {
        if (link->schedulers[i] != NULL)
            scheduler_free(link->schedulers[i], "");
    }
}

static void step(struct direct_link *link)
{
    struct request request;
    char text[FRAME_TEXT_SIZE];
    if (!scheduler_step(scheduler_of(link), clock_monotonic(), &request) ||
        !transport_write(link->transport, request.bytes, request.length))
        return;
    scheduler_written(scheduler_of(link), clock_monotonic());
    trace_heard(link);
    link->heard[0] = '\0';
    frame_reader_flush(&link->trace_reader);
    link->trace_reader.last_request = &scheduler_exchange(scheduler_of(link))->request;
    trace(link, '>', frame_format(link->framing, request.bytes, request.length, text));
}

static void await_link(struct direct_link *link, int64_t deadline)
{
    while (!link->up && wait_once(&link->timer, deadline))
        continue;
}

static void await_event(struct direct_link *link, int64_t limit)
{
    const struct display *display = link->display;
    int64_t now = clock_monotonic();
    if (display != NULL && !link->waking_announced && display_is_waking(display, now) &&
        now >= display->woken_at + SLOW_WAKE) {
        char text[DURATION_SIZE];
        int64_t warm_up = display->config->dialect->warm_up_time;
        progress("Waiting up to %s for the display to wake.",
                 warm_up == MINUTE ? "a minute" : duration_format(warm_up, text));
        link->waking_announced = true;
    }
    /*
     * The scheduler soon fails the jobs of a link that is down. A person may be replugging a cable,
     * so it isn't run again until the link is back, or has had longer. But a display that is being
     * switched off may close its port for good.
     */
    bool switching_off = display != NULL && evidence_expects_standby(display);
    if (!link->up && !switching_off && now < link->lost_at + REOPEN_WAIT) {
        await_link(link, earlier(limit, link->lost_at + REOPEN_WAIT));
        return;
    }
    /* On a busy host a reply may be waiting although its deadline has passed, so always read. */
    if (!wait_once(&link->timer, earlier(limit, scheduler_deadline(scheduler_of(link)))))
        uv_run(&link->loop, UV_RUN_NOWAIT);
}

static void run_until(struct direct_link *link, const bool *ended)
{
    for (step(link); !*ended; step(link))
        await_event(link, NEVER);
    trace_heard(link);
}

/* Waits out the request's timeout for a closed link, so `up` tells a lost link from silence. */
static void await_reconnection(struct direct_link *link)
{
    await_link(link, scheduler_exchange(scheduler_of(link))->deadline);
}

void direct_link_run_job(struct direct_link *link, struct job *job)
{
    /* While a reply is overdue the display may still be busy, and its next reply is ambiguous. */
    const struct exchange *last = scheduler_exchange(scheduler_of(link));
    while (wait_once(&link->timer, exchange_overdue_until(last, job->display->config->address)))
        continue;
    link->job_finished = false;
    scheduler_submit(scheduler_of(link), job);
    run_until(link, &link->job_finished);
    if (job->failure != NULL)
        await_reconnection(link);
}

void direct_link_await_waking(struct direct_link *link)
{
    for (step(link); display_is_waking(link->display, clock_monotonic()); step(link))
        await_event(link, link->display->waking_until);
}

bool direct_link_send(struct direct_link *link, struct single_request *single)
{
    single->timeout = timeout_of(link, single->timeout);
    scheduler_submit_single(scheduler_of(link), single, clock_monotonic());
    run_until(link, &single->ended);
    if (single->request.is_broadcast)
        listen_until(link, scheduler_exchange(scheduler_of(link))->wire_end + MARGIN);
    if (!single->answered)
        await_reconnection(link);
    return single->answered;
}

bool direct_link_finds_display(struct direct_link *link, const struct dialect *dialect,
                               uint8_t address, const struct dialect_row *refused)
{
    const struct dialect_row *row = dialect->rows;
    const struct dialect_row *last = row + dialect->row_count - 1;
    while (row < last && (!row->live || row_same_read(row, refused)))
        row++;
    struct single_request read = {.retries = link->framing->retries};
    dialect_read_request(dialect, row, address, &read.request);
    return direct_link_send(link, &read) && reply_proves_presence(link->framing, &read.reply);
}

int direct_link_explain_silence(struct direct_link *link, const char *advice)
{
    listen_for_late_replies(link);
    if (link->telnet.seen)
        complain("%s: " TELNET_ADVICE, link->name);
    if (link->loss[0] != '\0' && (!link->up || link->bytes_heard == 0)) {
        complain("%s", link->loss);
        return EXIT_UNKNOWN;
    }
    if (advice != NULL && !link->telnet.seen && link->slowest_reply == 0)
        complain("%s", advice);
    return EXIT_PROBLEM;
}
