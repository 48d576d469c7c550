/* Runs seeds on several threads, and reports the failures and how often each check applied. */
#include <getopt.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>
#include <time.h>

#include "drivers/base/alloc.h"
#include "tests/simulation/checks.h"
#include "tests/simulation/scenario.h"
#include "tests/simulation/timeline.h"

#define DAYS_FOR_A_SEED 2
#define MAX_JOBS 256
#define MAX_HISTORIES 3
#define SABOTAGE_SEEDS 40
#define FRAMES_SHOWN (4 * MINUTE)

static const char usage[] = "Usage: simulate [--days N] [--first SEED] [--jobs N]\n"
                            "       simulate --seed SEED [--lines N] [--frames]\n"
                            "       simulate --sabotage\n"
                            "docs/simulation.md says more.\n";

struct campaign {
    long days, first, jobs, lines;
    bool frames;

    pthread_mutex_t lock; /* of all below, and of the output */
    long next, end;
    long failures, failures_of[CHECK_COUNT];
    int64_t simulated;
    struct tally total;
};

static void add_up(struct tally *total, const struct tally *tally)
{
    for (int check = 0; check < CHECK_COUNT; check++)
        total->exercised[check] += tally->exercised[check];
    total->requests += tally->requests;
    total->commands += tally->commands;
    total->rounds += tally->rounds;
    total->faults += tally->faults;
    total->strays += tally->strays;
    total->alerts += tally->alerts;
    total->display_time += tally->display_time;
    total->healthy_time += tally->healthy_time;
    total->longest_dark = later(total->longest_dark, tally->longest_dark);
    total->links += tally->links;
    total->links_at_default_timing += tally->links_at_default_timing;
}

static void print_failure(const struct site *site)
{
    char time[TIME_TEXT_SIZE];
    printf("seed %" PRIu64 " FAILS %s at %s: %s: %s\n", site->seed,
           site->failed_check == NONE ? "to run" : check_descriptions[site->failed_check].name,
           timeline_time(site->now, time),
           site->failed_unit != NULL ? site->failed_unit->name : "the site", site->failure);
}

static void print_history(const struct site *site, long lines)
{
    printf("\n%s\n", site->configuration);
    for (const struct unit *unit = site->units; unit < site->units + site->unit_count; unit++) {
        if (site->failed_unit == NULL || site->failed_unit == unit)
            scenario_describe(unit, stdout);
    }
    putchar('\n');
    timeline_print(site, site->failed_unit, (size_t)lines, stdout);
    putchar('\n');
}

/* Frames are too many to keep, but a seed always runs the same way. */
static struct site *run_again_with_frames(struct site *site)
{
    struct site *again = site_new(site->seed, DAYS_FOR_A_SEED, NONE);
    again->frames_from = site->now - FRAMES_SHOWN;
    site_free(site);
    site_run(again);
    return again;
}

static void *work(void *context)
{
    struct campaign *campaign = context;
    pthread_mutex_lock(&campaign->lock);
    while (campaign->next < campaign->end) {
        uint64_t seed = (uint64_t)campaign->next++;
        pthread_mutex_unlock(&campaign->lock);
        struct site *site = site_new(seed, DAYS_FOR_A_SEED, NONE);
        int64_t start = site->now;
        site_run(site);
        if (campaign->frames)
            site = run_again_with_frames(site);

        pthread_mutex_lock(&campaign->lock);
        add_up(&campaign->total, &site->tally);
        campaign->simulated += site->now - start;
        if (site->failed ? campaign->failures++ < MAX_HISTORIES : campaign->days == 0)
            print_history(site, campaign->lines);
        if (site->failed)
            print_failure(site);
        if (site->failed && site->failed_check != NONE)
            campaign->failures_of[site->failed_check]++;
        fflush(stdout);
        site_free(site);
    }
    pthread_mutex_unlock(&campaign->lock);
    return NULL;
}

static void print_summary(const struct campaign *campaign)
{
    const struct tally *total = &campaign->total;
    printf("\n%ld seeds, %.1f days, %.1f display-days (%.0f%% healthy), in %.1f s of processor\n",
           campaign->end - campaign->first, (double)campaign->simulated / DAY,
           (double)total->display_time / DAY,
           100.0 * (double)total->healthy_time / (double)later(total->display_time, 1),
           (double)clock() / CLOCKS_PER_SEC);
    printf("%" PRIu64 " links (%" PRIu64 " at the default timing), %" PRIu64 " requests, %" PRIu64
           " commands in %" PRIu64 " rounds\n",
           total->links, total->links_at_default_timing, total->requests, total->commands,
           total->rounds);
    printf("%" PRIu64 " troubles, %" PRIu64 " stray replies, %" PRIu64 " alerts; the longest that "
           "a display was dark with no alert, where that could be known: %.1f s\n\n",
           total->faults, total->strays, total->alerts, (double)total->longest_dark / SECOND);
    printf("check     failed  exercised\n");
    for (int check = 0; check < CHECK_COUNT; check++)
        printf("%-9s %6ld %10" PRIu64 "  %s\n", check_descriptions[check].name,
               campaign->failures_of[check], total->exercised[check],
               check_descriptions[check].counts);
    printf("\n%ld seeds failed\n", campaign->failures);
}

static bool run_campaign(struct campaign *campaign)
{
    pthread_t threads[MAX_JOBS];
    long started = 0;
    campaign->next = campaign->first;
    campaign->end = campaign->first + (later(campaign->days, 1) - 1) / DAYS_FOR_A_SEED + 1;
    while (started + 1 < campaign->jobs &&
           pthread_create(&threads[started], NULL, work, campaign) == 0)
        started++;
    work(campaign);
    while (started > 0)
        pthread_join(threads[--started], NULL);
    print_summary(campaign);
    return campaign->failures == 0;
}

/* The seed must pass without the sabotage, or its failure would show nothing. */
static bool is_caught(enum check check, uint64_t seed)
{
    struct site *site = site_new(seed, DAYS_FOR_A_SEED, (int)check);
    site_run(site);
    bool caught = site->failed && site->failed_check == (int)check;
    if (caught) {
        struct site *fair = site_new(seed, DAYS_FOR_A_SEED, NONE);
        fair->end = site->now + 1;
        site_run(fair);
        caught = !fair->failed;
        site_free(fair);
    }
    if (caught) {
        printf("When %s:\n  ", check_descriptions[check].sabotage);
        print_failure(site);
    }
    site_free(site);
    return caught;
}

static bool run_sabotage(void)
{
    bool all_caught = true;
    for (enum check check = 0; check < CHECK_COUNT; check++) {
        uint64_t seed = 1;
        while (seed <= SABOTAGE_SEEDS && !is_caught(check, seed))
            seed++;
        if (seed > SABOTAGE_SEEDS) {
            printf("The check \"%s\" NEVER FAILS when %s\n", check_descriptions[check].name,
                   check_descriptions[check].sabotage);
            all_caught = false;
        }
    }
    return all_caught;
}

static long number_for(const char *option, long most)
{
    char *end = NULL;
    long number = strtol(optarg, &end, 10);
    if (*end != '\0' || number < 1 || number > most) {
        fprintf(stderr, "simulate: --%s takes a number from 1 to %ld, not \"%s\"\n", option, most,
                optarg);
        exit(2);
    }
    return number;
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        {"days", required_argument, NULL, 'd'},  {"first", required_argument, NULL, 'f'},
        {"seed", required_argument, NULL, 's'},  {"jobs", required_argument, NULL, 'j'},
        {"lines", required_argument, NULL, 'l'}, {"frames", no_argument, NULL, 'w'},
        {"sabotage", no_argument, NULL, 'x'},    {0},
    };
    const long most = 1000000000;
    struct campaign campaign = {
        .days = 10000, .first = 1, .jobs = 1, .lines = 60, .lock = PTHREAD_MUTEX_INITIALIZER};
    bool sabotage = false, one_seed = false;
    for (int option, index = 0; (option = getopt_long(argc, argv, "", options, &index)) != -1;) {
        const char *name = options[index].name;
        one_seed |= option == 's';
        sabotage |= option == 'x';
        campaign.frames |= option == 'w';
        if (option == 'd')
            campaign.days = number_for(name, most);
        if (option == 'f' || option == 's')
            campaign.first = number_for(name, most);
        if (option == 'j')
            campaign.jobs = number_for(name, MAX_JOBS);
        if (option == 'l')
            campaign.lines = number_for(name, most);
        if (option == '?') {
            fputs(usage, stderr);
            return 2;
        }
    }
    if (optind < argc) {
        fprintf(stderr, "simulate: \"%s\" is no option\n%s", argv[optind], usage);
        return 2;
    }
    if (one_seed)
        campaign.days = 0;
    setenv("TZ", "UTC0", 1);
    tzset();
    alloc_adopt_cjson();
    return (sabotage ? run_sabotage() : run_campaign(&campaign)) ? EXIT_SUCCESS : EXIT_FAILURE;
}
