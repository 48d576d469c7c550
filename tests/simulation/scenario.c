/* Draws a random site and policy, and writes the configuration for them. */
#include "tests/simulation/scenario.h"

#define EVERY_DAY 0x7FU

/* Every request costs processor time, so most sites are small and the PO's busy grid is rarer. */
static const enum make makes[] = {MAKE_PD, MAKE_PD, MAKE_QX,     MAKE_QX,     MAKE_QM,
                                  MAKE_QM, MAKE_PO, MAKE_CTOUCH, MAKE_CTOUCH, MAKE_CTOUCH};
static const size_t chain_counts[] = {1, 1, 1, 1, 1, 1, 1, 2, 2, 3};
static const size_t chain_lengths[] = {1, 1, 1, 1, 2, 2, 3, 4};

#define PICK(site, list) ((list)[rng_below(&(site)->rng, sizeof(list) / sizeof((list)[0]))])

static enum standby pick_standby(struct rng *rng, enum make make, enum chain_kind kind)
{
    if (make == MAKE_QM)
        return STANDBY_POWER_ONLY;
    if (kind == CHAIN_OWN_PORT && (make == MAKE_CTOUCH || rng_percent(rng, 25)))
        return rng_percent(rng, 50) ? STANDBY_DEAF : STANDBY_PORT_SHUT;
    return (enum standby)rng_below(rng, STANDBY_POWER_ONLY + 1);
}

static void add_unit(struct chain *chain, enum make make)
{
    static const char *const names[MAKE_COUNT] = {"pd", "qx", "qm", "po", "ctouch"};
    struct site *site = chain->site;
    struct rng *rng = &site->rng;
    struct unit *unit = &site->units[site->unit_count++];
    struct model *model = &unit->model;
    if (!make_reports_power(make) && rng_percent(rng, 25))
        make = make == MAKE_PD ? MAKE_QX : MAKE_PD;
    snprintf(unit->name, sizeof unit->name, "%s%u", names[make], (unsigned)site->unit_count);
    unit->chain = chain;
    unit->in_front = site->unit_count == 1 || rng_percent(rng, 50);
    model->make = make;
    model->address = (uint8_t)++chain->unit_count;
    model->state = (struct state){.value = {[ITEM_POWER] = 1, [ITEM_VOLUME] = 10}};
    model->standby = pick_standby(rng, make, chain->kind);
    if (rng_percent(rng, 60))
        model->wake_time = rng_between(rng, SECOND, 40 * SECOND);
    if (rng_percent(rng, 40))
        model->settle_time = rng_between(rng, 500 * MILLISECOND, 4 * SECOND);
    if (rng_percent(rng, 30))
        model->power_on_delay = rng_between(rng, 200 * MILLISECOND, 2 * SECOND);
    model->echoes = rng_percent(rng, 50);
    model->zero_in_standby = make != MAKE_PO && rng_percent(rng, 30);
    model->lacks_others = rng_percent(rng, 70);
    model->cold_start = rng_below(rng, 3) - 1;
}

static void add_chain(struct site *site)
{
    struct rng *rng = &site->rng;
    struct chain *chain = &site->chains[site->chain_count++];
    enum make make = PICK(site, makes);
    snprintf(chain->name, sizeof chain->name, "link%u", (unsigned)site->chain_count);
    chain->site = site;
    chain->kind = (enum chain_kind)rng_below(rng, make == MAKE_PO ? 2 : 3);
    chain->units = &site->units[site->unit_count];
    size_t length = chain->kind == CHAIN_OWN_PORT ? 1 : PICK(site, chain_lengths);
    if (make == MAKE_PO && length > 2 && rng_percent(rng, 70))
        length = 1;
    for (size_t i = 0; i < length; i++)
        add_unit(chain, make);
    chain->broadcast = length > 1 && rng_percent(rng, 50);
    chain->latency = rng_between(rng, 2 * MILLISECOND, 120 * MILLISECOND);
    chain->refuses_when_away = rng_percent(rng, 50);
    chain->closes_after_reply =
        chain->kind != CHAIN_SERIAL && make != MAKE_PO && rng_percent(rng, 5);

    site->tally.links++;
    if (rng_percent(rng, 40) || (make == MAKE_PO && length > 2))
        site->tally.links_at_default_timing++;
    else if (make == MAKE_PO)
        chain->packet_interval_ms = 2000;
    else
        chain->poll_cycle_s = rng_percent(rng, 50) ? 30 : 60;
}

static struct site_rule *add_rule(struct site *site, bool for_all)
{
    struct site_rule *rule = &site->rules[site->rule_count++];
    *rule = (struct site_rule){.for_all = for_all, .days = EVERY_DAY};
    for (int item = 0; item < SETTING_COUNT; item++)
        rule->keep[item] = rule->otherwise[item] = NONE;
    return rule;
}

static void add_power_rules(struct site *site)
{
    struct rng *rng = &site->rng;
    int style = rng_below(rng, 10);
    if (style == 0)
        return;
    struct site_rule *rule = add_rule(site, rng_percent(rng, 80));
    rule->keep[ITEM_POWER] = 1;
    if (style == 1)
        return;
    rule->days = rng_percent(rng, 50) ? EVERY_DAY : EVERY_DAY >> 1;
    rule->from = 6 * 60 + rng_below(rng, 4 * 60);
    rule->to = 16 * 60 + rng_below(rng, 7 * 60);
    rule->otherwise[ITEM_POWER] = style == 2 ? NONE : 0;
    if (rng_percent(rng, 30)) {
        struct site_rule *late = add_rule(site, false);
        late->days = 1U + (unsigned)rng_below(rng, EVERY_DAY);
        late->from = rule->to + rng_below(rng, 3) * rng_below(rng, 20);
        late->to = rng_below(rng, 3 * 60);
        late->keep[ITEM_POWER] = 1;
    }
}

static void add_setting_rules(struct site *site)
{
    struct rng *rng = &site->rng;
    if (rng_percent(rng, 60)) {
        struct site_rule *rule = add_rule(site, rng_percent(rng, 50));
        rule->keep[ITEM_INPUT] = rng_below(rng, 2);
        rule->keep[ITEM_IR_LOCK] = rng_percent(rng, 50) ? 1 : NONE;
    }
    if (site->units[0].model.make != MAKE_CTOUCH && rng_percent(rng, 30)) {
        struct site_rule *rule = add_rule(site, false);
        rule->from = 11 * 60 + rng_below(rng, 60);
        rule->to = 14 * 60 + rng_below(rng, 60);
        rule->keep[ITEM_BRIGHTNESS] = 90;
        rule->otherwise[ITEM_BRIGHTNESS] = 40;
    }
}

static void write_chain(const struct chain *chain, FILE *file)
{
    if (chain->kind == CHAIN_SERIAL)
        fprintf(file, "  - serial: /simulated/%s\n", chain->name);
    else
        fprintf(file, "  - tcp: %s.invalid:5000\n", chain->name);
    if (chain->poll_cycle_s != 0)
        fprintf(file, "    poll_cycle: %ds\n", chain->poll_cycle_s);
    if (chain->packet_interval_ms != 0)
        fprintf(file, "    packet_interval: %dms\n", chain->packet_interval_ms);
    if (chain->broadcast)
        fputs("    broadcast: true\n", file);
    fputs("    displays:\n", file);
    for (const struct unit *unit = chain->units; unit < chain->units + chain->unit_count; unit++) {
        fprintf(file, "      - {name: %s, dialect: %s, address: %u%s", unit->name,
                make_dialects[unit->model.make], unit->model.address,
                unit->in_front ? ", groups: [front]" : "");
        if (unit->model.standby >= STANDBY_DEAF)
            fprintf(file, ", mac: \"02:00:00:00:00:%02x\"", (unsigned)(unit - chain->site->units));
        fputs("}\n", file);
    }
}

static void write_settings(const char *key, const int *values, FILE *file)
{
    bool any = false;
    for (enum item item = 0; item < SETTING_COUNT; item++) {
        char text[16];
        if (values[item] == NONE)
            continue;
        if (!any)
            fprintf(file, ", %s: {", key);
        fprintf(file, "%s%s: %s", any ? ", " : "", item_names[item],
                item_spell(item, values[item], text));
        any = true;
    }
    fputs(any ? "}" : "", file);
}

static void write_rule(const struct site_rule *rule, FILE *file)
{
    static const char *const days[] = {"mon", "tue", "wed", "thu", "fri", "sat", "sun"};
    fprintf(file, "  - {group: %s", rule->for_all ? "all" : "front");
    for (unsigned day = 0; rule->days != EVERY_DAY && day < 7; day++) {
        if (rule->days & BIT(day))
            fprintf(file, "%s%s%s", rule->days % BIT(day) == 0 ? ", days: [" : ", ", days[day],
                    rule->days >> day == 1 ? "]" : "");
    }
    if (rule->from != rule->to)
        fprintf(file, ", from: \"%02d:%02d\", to: \"%02d:%02d\"", rule->from / 60, rule->from % 60,
                rule->to / 60, rule->to % 60);
    write_settings("keep", rule->keep, file);
    write_settings("otherwise", rule->otherwise, file);
    fputs("}\n", file);
}

static void write_configuration(struct site *site)
{
    size_t length = 0;
    FILE *file = open_memstream(&site->configuration, &length);
    fputs("site: simulated\nlinks:\n", file);
    for (size_t i = 0; i < site->chain_count; i++)
        write_chain(&site->chains[i], file);
    for (size_t i = 0; i < site->rule_count && site->sabotage != CHECK_MENDED; i++) {
        fputs(i == 0 ? "policy:\n" : "", file);
        write_rule(&site->rules[i], file);
    }
    fclose(file);
}

void scenario_make(struct site *site)
{
    for (size_t count = PICK(site, chain_counts); count > 0; count--)
        add_chain(site);
    add_power_rules(site);
    add_setting_rules(site);
    write_configuration(site);
}

void scenario_describe(const struct unit *unit, FILE *file)
{
    static const char *const kinds[] = {"a serial port", "a serial server", "its own TCP port"};
    static const char *const standbys[] = {
        "obeys everything", "answers, but refuses settings", "hears only what concerns power",
        "hears only Wake-on-LAN", "shuts its port, and hears only Wake-on-LAN"};
    const struct model *model = &unit->model;
    fprintf(file,
            "%s is on %s%s. In standby it %s. It acknowledges power-on after %d ms, and is deaf "
            "for %d ms after that and for %d ms after a change of input.\n",
            unit->name, kinds[unit->chain->kind],
            unit->chain->closes_after_reply ? " that closes after each reply" : "",
            standbys[model->standby], (int)(model->power_on_delay / MILLISECOND),
            (int)(model->wake_time / MILLISECOND), (int)(model->settle_time / MILLISECOND));
}
