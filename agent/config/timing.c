/* A link's baud rate and its three durations, and whether its polls fit them. */
#include "agent/config/parts.h"
#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define DEFAULT_POLL_CYCLE (10 * SECOND)
#define BITS_IN_BYTE 10 /* 8N1, with the start and stop bits */

/* What a paced exchange takes beyond its gap: its bytes, and the display's time to think. */
#define GAP_EXCHANGE_BYTES 24
#define GAP_TURNAROUND (15 * MILLISECOND)

/* A set and its reply in the ASCII framing. */
#define GRID_EXCHANGE_BYTES 32

static int64_t round_up(int64_t duration, int64_t step)
{
    return (duration + step - 1) / step * step;
}

static int64_t wire_time(int64_t bytes, unsigned baud)
{
    return bytes * BITS_IN_BYTE * SECOND / baud;
}

static void read_baud(struct field field, struct link_config *link)
{
    static const int rates[] = {1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200};
    int baud = 0;
    if (field.node == NULL)
        return;
    link->baud_line = field.node->line;
    bool is_number = integer_parse(field.node->text, &baud);
    for (size_t i = 0; is_number && i < COUNT_OF(rates); i++) {
        if (rates[i] == baud) {
            link->baud = (unsigned)baud;
            return;
        }
    }
    field_refuse(field, "1200, 2400, 4800, 9600, 19200, 38400, 57600 or 115200");
}

static int64_t shortest_cycle(const struct link_config *link)
{
    int64_t reads = 0;
    for (size_t i = 0; i < link->display_count; i++)
        reads += (int64_t)dialect_live_reads(link->displays[i].dialect);
    /* Commands and the other settings need room too: every second slot, or a quarter as much. */
    if (link->framing->pacing == PACING_GRID)
        return 2 * reads * link->packet_interval;
    int64_t slack = wire_time(GAP_EXCHANGE_BYTES, link->baud) + GAP_TURNAROUND;
    return round_up((reads + later(1, reads / 4)) * (link->packet_interval + slack),
                    100 * MILLISECOND);
}

/* `link->poll_cycle` is 0 unless the file gives a good one. */
static void fit_cycle(struct field field, struct link_config *link)
{
    char texts[4][DURATION_SIZE];
    int64_t cycle = link->poll_cycle;
    int64_t shortest = shortest_cycle(link);
    int64_t step = link->framing->pacing == PACING_GRID ? link->packet_interval : 1;
    if (cycle == 0)
        link->poll_cycle = later(shortest, round_up(DEFAULT_POLL_CYCLE, step));
    else if (cycle < shortest)
        reader_fault(field.reader, field.node->line,
                     "poll_cycle %s is too short for this link's displays; the shortest that fits "
                     "is %s",
                     duration_format(cycle, texts[0]), duration_format(shortest, texts[1]));
    else if (cycle % step != 0)
        reader_fault(field.reader, field.node->line,
                     "poll_cycle %s isn't a whole number of %s packet intervals; use %s or %s",
                     duration_format(cycle, texts[0]), duration_format(step, texts[1]),
                     duration_format(cycle - cycle % step, texts[2]),
                     duration_format(round_up(cycle, step), texts[3]));
}

static void warn_if_below(struct field field, int64_t given, int64_t usual, const char *risk)
{
    char texts[2][DURATION_SIZE];
    if (given < usual)
        reader_warn(field.reader, field_line(field),
                    "%s %s is below the %s that the manual calls for; it is obeyed, but %s",
                    field.key, duration_format(given, texts[0]), duration_format(usual, texts[1]),
                    risk);
}

static void warn_if_slot_is_short(struct field interval, const struct link_config *link)
{
    char texts[2][DURATION_SIZE];
    int64_t exchange = round_up(wire_time(GRID_EXCHANGE_BYTES, link->baud), MILLISECOND);
    if (link->serial != NULL && link->packet_interval < exchange)
        reader_warn(interval.reader, interval.node != NULL ? interval.node->line : link->baud_line,
                    "packet_interval %s is shorter than a request and its reply take at %u baud; "
                    "allow at least %s",
                    duration_format(link->packet_interval, texts[0]), link->baud,
                    duration_format(exchange, texts[1]));
}

void timing_read(const struct section *section, struct link_config *link)
{
    const struct framing *framing = link->framing;
    struct field interval = section_field(section, "packet_interval");
    struct field timeout = section_field(section, "reply_timeout");
    struct field cycle = section_field(section, "poll_cycle");
    bool on_grid = framing != NULL && framing->pacing == PACING_GRID;
    read_baud(section_field(section, "baud"), link);
    bool has_interval =
        field_duration(interval, on_grid ? MILLISECOND : 0, MINUTE, &link->packet_interval);
    bool has_timeout = field_duration(timeout, MILLISECOND, MINUTE, &link->reply_timeout);
    field_duration(cycle, MILLISECOND, DAY, &link->poll_cycle);
    if (framing == NULL || (interval.node != NULL && !has_interval))
        return;

    if (link->baud == 0)
        link->baud = framing->baud;
    if (has_interval)
        warn_if_below(interval, link->packet_interval, framing->packet_interval,
                      "displays may miss requests");
    else
        link->packet_interval = framing->packet_interval;
    int64_t usual_timeout = framing->reply_timeout;
    if (on_grid) {
        usual_timeout = earlier(usual_timeout, link->packet_interval * 4 / 5);
        warn_if_slot_is_short(interval, link);
    }
    if (has_timeout)
        warn_if_below(timeout, link->reply_timeout, usual_timeout, "slow replies will be missed");
    else
        link->reply_timeout = usual_timeout;
    fit_cycle(cycle, link);
}
