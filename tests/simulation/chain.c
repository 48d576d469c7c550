/* Connects and reconnects a simulated link, delivers its frames, and damages some replies. */
#include "tests/simulation/chain.h"

#include <string.h>

#include "tests/simulation/checks.h"
#include "tests/simulation/product.h"
#include "tests/simulation/timeline.h"

#define FIRST_BACKOFF (250 * MILLISECOND)
#define LONGEST_BACKOFF (10 * SECOND)
#define CONNECT_TIMEOUT (4 * SECOND)
#define PROVEN_AFTER SECOND

static bool peer_is_there(const struct chain *chain)
{
    const struct model *model = &chain->units[0].model;
    if (chain->kind != CHAIN_OWN_PORT)
        return (model->faults & BIT(FAULT_LINK)) == 0;
    if (model->faults & (BIT(FAULT_LINK) | BIT(FAULT_MAINS) | BIT(FAULT_CABLE)))
        return false;
    return model->standby != STANDBY_PORT_SHUT ||
           (model_is_lit(model) && chain->site->now >= model->deaf_until - model->settle_time);
}

static void fail(struct chain *chain)
{
    int64_t now = chain->site->now;
    if (chain->state == PORT_UP &&
        now - chain->up_at >= (chain->heard ? PROVEN_AFTER : LONGEST_BACKOFF))
        chain->backoff = FIRST_BACKOFF;
    chain->state = PORT_FAILED;
    chain->port_due = now;
    chain->transit_count = 0;
}

static void attempt(struct chain *chain)
{
    int64_t now = chain->site->now;
    chain->attempted_at = now;
    chain->retry_requested = false;
    if (peer_is_there(chain)) {
        chain->state = PORT_UP;
        chain->port_due = NEVER;
        chain->up_at = now;
        chain->heard = chain->forgotten = false;
        product_link_up(chain);
    } else if (chain->kind == CHAIN_SERIAL || chain->refuses_when_away) {
        fail(chain);
    } else {
        chain->state = PORT_CONNECTING;
        chain->port_due = now + CONNECT_TIMEOUT;
    }
}

static void report_failure(struct chain *chain)
{
    chain->state = PORT_WAITING;
    if (chain->retry_requested) {
        chain->port_due = chain->attempted_at + FIRST_BACKOFF;
    } else {
        chain->backoff = later(chain->backoff, FIRST_BACKOFF);
        chain->port_due = chain->site->now + chain->backoff;
        chain->backoff = earlier(2 * chain->backoff, LONGEST_BACKOFF);
    }
    product_link_down(chain);
}

void chain_hurry(struct chain *chain)
{
    if (chain->state == PORT_UP)
        return;
    chain->backoff = FIRST_BACKOFF;
    chain->retry_requested = true;
    if (chain->state == PORT_WAITING)
        chain->port_due = chain->attempted_at + FIRST_BACKOFF;
}

void chain_reconnect(struct chain *chain)
{
    chain->backoff = FIRST_BACKOFF;
    chain->port_due = chain->site->now;
}

void chain_reopen(struct chain *chain)
{
    if (chain->state == PORT_UP)
        fail(chain);
}

/* The agent notices at once that an adapter is unplugged, but not that a TCP peer has vanished. */
void chain_notice(struct chain *chain)
{
    if (chain->state != PORT_UP || peer_is_there(chain))
        return;
    chain->forgotten = true;
    if (chain->kind == CHAIN_SERIAL)
        fail(chain);
}

static void send_at(struct chain *chain, int64_t due, const struct frame *frame)
{
    size_t place = chain->transit_count;
    if (chain->state != PORT_UP || place == MAX_IN_TRANSIT)
        return;
    for (; place > 0 && chain->transit[place - 1].due > due; place--)
        chain->transit[place] = chain->transit[place - 1];
    chain->transit[place] = (struct transit){due, *frame};
    chain->transit_count++;
}

static void deliver(struct chain *chain)
{
    struct frame frame = chain->transit[0].frame;
    chain->transit_count--;
    memmove(chain->transit, chain->transit + 1, chain->transit_count * sizeof(struct transit));
    if (frame.length == 0) {
        fail(chain);
        return;
    }
    chain->heard = true;
    timeline_frame(chain, '<', frame.at, frame.length);
    product_receive(chain, frame.at, frame.length);
}

void chain_run(struct chain *chain)
{
    int64_t now = chain->site->now;
    if (chain->transit_count > 0 && chain->transit[0].due <= now)
        deliver(chain);
    else if (chain->port_due > now)
        product_step(chain);
    else if (chain->state == PORT_WAITING)
        attempt(chain);
    else
        report_failure(chain);
}

/* The damage that is waiting for the next reply, if it applies to this request. */
static enum stray take_stray(struct unit *unit, const struct query *query)
{
    static const char *const words[STRAY_COUNT] = {
        [STRAY_FLIP_VALUE] = "has a bit of its value flipped",
        [STRAY_FLIP_TEMPERATURE] = "reads 64 degrees too high",
        [STRAY_FLIP_ANYWHERE] = "has a bit flipped",
        [STRAY_LOST] = "is lost",
        [STRAY_LATE] = "comes late",
        [STRAY_TWICE] = "comes twice",
        [STRAY_ERROR] = "is an error",
        [STRAY_HANG_UP] = "is lost with the connection",
    };
    enum stray stray = unit->stray;
    if (stray == STRAY_NONE || (stray == STRAY_ERROR && query->is_write) ||
        (stray == STRAY_FLIP_TEMPERATURE && query->changes[0].item != ITEM_TEMPERATURE))
        return STRAY_NONE;
    struct chain *chain = unit->chain;
    if (--unit->stray_replies == 0)
        unit->stray = STRAY_NONE;
    chain->stray_at = chain->site->now;
    timeline_add(chain, unit, "truth", "one stray reply: that to %s %02X %s",
                 query->is_write ? "set" : "get", query->code, words[stray]);
    checks_stray(unit);
    return stray;
}

/* True if the reply is lost. */
static bool reply(struct unit *unit, const struct query *query, struct answer answer, size_t asked)
{
    struct chain *chain = unit->chain;
    struct rng *rng = &chain->site->rng;
    enum stray stray = take_stray(unit, query);
    struct frame frame;
    frames_encode(&unit->model, query, stray == STRAY_ERROR ? ANSWER_UNKNOWN : answer.kind, &frame);
    int64_t byte_time = 10 * SECOND / (unit->model.make == MAKE_PO ? 4800 : 9600);
    int64_t due = chain->site->now + (int64_t)(asked + frame.length) * byte_time + chain->latency +
                  answer.delay;

    if (stray == STRAY_FLIP_TEMPERATURE)
        frame.at[frame.value_at] ^= 64;
    if (stray == STRAY_FLIP_VALUE || stray == STRAY_FLIP_ANYWHERE) {
        int place = stray == STRAY_FLIP_VALUE ? frame.value_at : rng_below(rng, frame.length);
        frame.at[place] ^= (uint8_t)BIT(rng_below(rng, 8));
    }
    if (stray == STRAY_LATE)
        due += rng_between(rng, 400 * MILLISECOND, 2 * SECOND);
    if (stray == STRAY_TWICE)
        send_at(chain, due, &frame);
    if ((unit->model.faults & BIT(FAULT_GARBLE)) != 0 && rng_percent(rng, 50))
        frame.length = (uint8_t)(1 + rng_below(rng, frame.length - 1));
    bool lost = stray == STRAY_LOST || stray == STRAY_HANG_UP;
    if (!lost)
        send_at(chain, due, &frame);
    if (chain->closes_after_reply || (stray == STRAY_HANG_UP && chain->kind != CHAIN_SERIAL))
        send_at(chain, due, &(struct frame){0});
    return lost;
}

static void offer(struct unit *unit, const struct query *query, size_t length)
{
    struct site *site = site_of(unit);
    struct answer answer = {.kind = ANSWER_DONE};
    bool was_lit = model_is_lit(&unit->model);
    bool swallowed = site->sabotage == CHECK_RESENT && unit->watch.concealed && query->is_write;
    if (!swallowed)
        answer = model_hear(&unit->model, query, site->now);
    bool lost =
        answer.kind != ANSWER_NONE && query->address != 0 && reply(unit, query, answer, length);
    if (!query->is_write || swallowed)
        return;
    static const char *const words[] = {"isn't heard", "is acknowledged", "is refused",
                                        "is unknown"};
    struct change change = query->changes[0];
    char text[16];
    timeline_add(unit->chain, unit, "truth", "%s%s %s %s; it is %s",
                 query->address == 0 ? "the broadcast of " : "",
                 change.item <= ITEM_KEY ? item_names[change.item] : "some setting",
                 item_spell(change.item, change.value, text), words[answer.kind],
                 model_is_lit(&unit->model) ? "lit" : "dark");
    checks_write(unit, change, answer.kind, was_lit, lost);
}

/* A display that is cut off gives the same silence as one that obeys a broadcast power-off. */
static void excuse_unheard_power_off(struct chain *chain, const struct query *query)
{
    if (query->address != 0 || query->changes[0].item != ITEM_POWER || query->changes[0].value != 0)
        return;
    for (struct unit *unit = chain->units; unit < chain->units + chain->unit_count; unit++)
        unit->round.interfered |=
            model_is_lit(&unit->model) &&
            (chain->forgotten || (unit->model.faults & FAULTS_THAT_SILENCE) != 0);
}

bool chain_write(struct chain *chain, const uint8_t *at, size_t length)
{
    struct query query;
    if (chain->state != PORT_UP)
        return false;
    chain->site->tally.requests++;
    timeline_frame(chain, '>', at, length);
    if (!frames_decode(chain->units[0].model.make, at, length, &query)) {
        site_fail(chain->site, NONE, chain->units, "the agent sent a request that is malformed");
        return true;
    }
    if (!peer_is_there(chain)) {
        chain->forgotten = true;
    } else if (chain->forgotten) {
        send_at(chain, chain->site->now + chain->latency, &(struct frame){0});
    } else {
        for (struct unit *unit = chain->units; unit < chain->units + chain->unit_count; unit++) {
            if (query.address == 0 || query.address == unit->model.address)
                offer(unit, &query, length);
        }
        if (query.is_write)
            chain_notice(chain);
    }
    excuse_unheard_power_off(chain, &query);
    return true;
}

void chain_wake_on_lan(struct unit *unit)
{
    if (model_is_lit(&unit->model))
        return;
    model_wake_on_lan(&unit->model, site_of(unit)->now);
    if (!model_is_lit(&unit->model))
        return;
    timeline_add(unit->chain, unit, "truth", "is lit by Wake-on-LAN");
    checks_write(unit, (struct change){ITEM_POWER, 1}, ANSWER_DONE, false, false);
}

bool chain_announce(struct unit *unit, enum announcement what)
{
    struct chain *chain = unit->chain;
    int64_t now = chain->site->now;
    struct frame frame;
    if (make_reports_power(unit->model.make) || !model_is_lit(&unit->model) ||
        (unit->model.faults & FAULTS_OF_REPLIES) != 0 || chain->forgotten ||
        chain->state != PORT_UP)
        return false;
    frames_announce(&unit->model, what, &frame);
    send_at(chain, now, &frame);
    timeline_add(chain, unit, "truth", "announces it");
    bool clean = now - chain->stray_at > MINUTE;
    for (size_t i = 0; i < chain->unit_count; i++)
        clean = clean && now - chain->units[i].fault_ends[FAULT_GARBLE] > MINUTE;
    return clean;
}
