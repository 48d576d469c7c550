/* Schedules faults, damaged replies and changes by hand, and ends the faults. */
#include "tests/simulation/faults.h"

#include "tests/simulation/chain.h"
#include "tests/simulation/checks.h"
#include "tests/simulation/product.h"
#include "tests/simulation/timeline.h"

/* Stray replies are this far apart, so that each is an isolated one. */
#define LEAST_STRAY_GAP (2 * MINUTE)

#define SABOTAGED_STRAY_REPLIES 40

static const struct {
    const char *begins, *ends;
    int weight;
} kinds[FAULT_COUNT] = {
    [FAULT_MAINS] = {"loses its mains", "has its mains again", 4},
    [FAULT_CABLE] = {"loses its cable", "has its cable again", 2},
    [FAULT_LINK] = {"loses its link", "has its link again", 2},
    [FAULT_DEAF] = {"goes deaf", "hears again", 2},
    [FAULT_GARBLE] = {"starts to cut half of its replies short", "replies in full again", 1},
    [FAULT_REFUSE] = {"starts to refuse", "stops refusing", 3},
    [FAULT_IGNORE] = {"starts to acknowledge and ignore", "stops ignoring", 3},
    [FAULT_HOT] = {"overheats", "has cooled", 1},
    [FAULT_FAN1] = {"loses fan 1", "has fan 1 again", 1},
    [FAULT_FAN2] = {"loses fan 2", "has fan 2 again", 1},
    [FAULT_SIGNAL] = {"loses its signal", "has its signal again", 1},
    [FAULT_BACKLIGHT] = {"has a backlight fault", "is repaired, and the alert is cleared", 1},
};

static struct unit *any_unit(struct site *site)
{
    return &site->units[rng_below(&site->rng, (int)site->unit_count)];
}

static bool can_suffer(enum make make, enum fault fault)
{
    if (fault == FAULT_FAN1 || fault == FAULT_FAN2)
        return make == MAKE_PO;
    if (fault == FAULT_SIGNAL)
        return make == MAKE_PO || !make_reports_power(make);
    if (fault == FAULT_BACKLIGHT)
        return !make_reports_power(make);
    return fault != FAULT_HOT || make != MAKE_CTOUCH;
}

static void begin(struct unit *unit, enum fault fault, int64_t end)
{
    static const enum item spurnable[] = {ITEM_POWER, ITEM_POWER, ITEM_INPUT, ITEM_OTHER};
    struct site *site = site_of(unit);
    struct model *model = &unit->model;
    if ((model->faults & BIT(fault)) != 0)
        return;
    const char *what = "";
    if (fault == FAULT_REFUSE || fault == FAULT_IGNORE) {
        enum item item = model->affected_item[fault] = spurnable[rng_below(&site->rng, 4)];
        what = item == ITEM_OTHER ? "every setting" : item_names[item];
    }
    if (fault == FAULT_HOT)
        model->heat = 71 + rng_below(&site->rng, 40);
    site->tally.faults++;
    unit->fault_ends[fault] = end;
    unit->round.interfered |= fault == FAULT_MAINS || fault == FAULT_IGNORE;
    model_set_fault(model, fault, true, site->now);
    timeline_add(unit->chain, unit, "truth", "%s %s", kinds[fault].begins, what);
    chain_notice(unit->chain);
    if (fault == FAULT_SIGNAL)
        chain_announce(unit, ANNOUNCE_SIGNAL_LOSS);
    if (fault == FAULT_HOT && rng_percent(&site->rng, 50))
        chain_announce(unit, ANNOUNCE_OVERHEAT);
    if (fault == FAULT_BACKLIGHT)
        unit->watch.backlight_heard = chain_announce(unit, ANNOUNCE_BACKLIGHT_FAULT);
    checks_update(unit);
}

static void end(struct unit *unit, enum fault fault)
{
    model_set_fault(&unit->model, fault, false, site_of(unit)->now);
    timeline_add(unit->chain, unit, "truth", "%s; it is %s", kinds[fault].ends,
                 model_is_lit(&unit->model) ? "lit" : "dark");
    if (fault == FAULT_BACKLIGHT) {
        unit->watch.backlight_heard = false;
        product_clear_alert(unit, ALERT_BACKLIGHT_FAULT);
    }
    if (fault == FAULT_MAINS)
        checks_by_hand(unit, ITEM_POWER);
    else
        checks_update(unit);
}

static void use_remote(struct unit *unit)
{
    static const enum item items[] = {ITEM_POWER, ITEM_POWER, ITEM_POWER,
                                      ITEM_INPUT, ITEM_MUTE,  ITEM_IR_LOCK};
    struct site *site = site_of(unit);
    struct model *model = &unit->model;
    enum item item = items[rng_below(&site->rng, 6)];
    struct change change = {item, !model->state.value[item]};
    char text[16];
    if ((model->faults & BIT(FAULT_MAINS)) != 0 || !make_has(model->make, change) ||
        (item != ITEM_POWER && !model_is_lit(model)))
        return;
    site->tally.faults++;
    model_change(model, change, site->now);
    timeline_add(unit->chain, unit, "truth", "is switched by hand: %s %s", item_names[item],
                 item_spell(item, change.value, text));
    chain_notice(unit->chain);
    checks_by_hand(unit, item);
}

static enum fault pick_fault(struct site *site, enum make make)
{
    for (;;) {
        enum fault fault = (enum fault)rng_below(&site->rng, FAULT_COUNT);
        if (can_suffer(make, fault) && rng_below(&site->rng, 4) < kinds[fault].weight)
            return fault;
    }
}

static void make_fault(struct site *site)
{
    struct unit *unit = any_unit(site);
    if (rng_percent(&site->rng, 25)) {
        use_remote(unit);
        return;
    }
    enum fault fault = pick_fault(site, unit->model.make);
    /* From a second to nine hours, so that some last from closing time to opening time. */
    int64_t until = site->now + rng_scale(&site->rng, SECOND, 15);
    struct chain *chain = unit->chain;
    for (struct unit *each = chain->units; each < chain->units + chain->unit_count; each++) {
        if (each == unit || fault == FAULT_LINK)
            begin(each, fault, until);
    }
}

static void prepare_stray(struct site *site)
{
    for (size_t i = 0; i < site->unit_count; i++)
        site->units[i].stray = STRAY_NONE;
    struct unit *unit = site->burst_unit; /* so that some hit the display's next commands */
    if (site->now - unit->chain->stray_at < LEAST_STRAY_GAP)
        return;
    unit->stray = (enum stray)(1 + rng_below(&site->rng, STRAY_COUNT - 1));
    unit->stray_replies = site->sabotage == CHECK_HEALTHY ? SABOTAGED_STRAY_REPLIES : 1;
}

void faults_start(struct site *site)
{
    /* For each display, from one in six hours to one in 45 minutes. */
    site->fault_gap = rng_scale(&site->rng, 45 * MINUTE, 3) / (int64_t)site->unit_count;
    site->next_fault = site->now + rng_between(&site->rng, 0, site->fault_gap);
    site->next_stray = site->now + MINUTE;
}

void faults_schedule_near(struct site *site, int64_t time)
{
    int64_t near = time + rng_between(&site->rng, -3 * SECOND, 3 * SECOND);
    int choice = rng_below(&site->rng, 10);
    if (choice == 0)
        site->next_fault = earlier(site->next_fault, near);
    if (choice == 1)
        site->next_stray = earlier(site->next_stray, near);
    site->faults_due = earlier(site->faults_due, near);
}

void faults_run(struct site *site)
{
    if (site->now >= site->next_fault) {
        make_fault(site);
        site->next_fault = site->now + rng_between(&site->rng, 1, 2 * site->fault_gap);
    }
    if (site->now >= site->next_stray) {
        prepare_stray(site);
        site->next_stray = site->now + rng_between(&site->rng, LEAST_STRAY_GAP, HOUR);
    }
    site->faults_due = earlier(site->next_fault, site->next_stray);
    for (struct unit *unit = site->units; unit < site->units + site->unit_count; unit++) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
            if ((unit->model.faults & BIT(fault)) == 0)
                continue;
            if (site->now >= unit->fault_ends[fault])
                end(unit, fault);
            else
                site->faults_due = earlier(site->faults_due, unit->fault_ends[fault]);
        }
    }
}
