/* Each limit is named when it is passed. The test caps its own memory and processor time. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "agent/policy/policy.h"
#include "drivers/base/alloc.h"
#include "tests/unit/config/support.h"

#define MEMORY_CAP ((rlim_t)32 * 1024 * 1024)

/* Far above what the whole program takes; it only stops work that runs away. */
#define PROCESSOR_CAP_S 60

#define CTOUCH "links: [{tcp: h, displays: [{name: a, dialect: ctouch, "
#define ONE_LINK "- {tcp: h@, displays: [{name: d@, dialect: ctouch}]}\n"

/* The head, then the item `count` times with its number for each @, then the tail. */
static char *repeat(const char *head, const char *item, size_t count, const char *tail)
{
    char *text = NULL;
    size_t length = 0;
    FILE *out = open_memstream(&text, &length);
    fputs(head, out);
    for (size_t i = 0; i < count; i++) {
        for (const char *at = item; *at != '\0'; at++) {
            if (*at == '@')
                fprintf(out, "%zu", i);
            else
                fputc(*at, out);
        }
    }
    fputs(tail, out);
    fclose(out);
    return text;
}

static void assert_refused(char *text, const char *limit)
{
    struct messages messages = {0};
    assert_null(config_parse(TEST_PATH, text, strlen(text), collect_message, &messages));
    assert_contains(messages.text, limit);
    assert_in_range(messages.faults, 1, 51);
    free(text);
}

static void assert_limit(const char *head, const char *item, size_t most, const char *tail,
                         const char *limit)
{
    char *text = repeat(head, item, most, tail);
    config_free(accepted(text));
    free(text);
    assert_refused(repeat(head, item, most + 1, tail), limit);
}

static void the_last_that_fits_is_taken_and_the_next_refused(void **state)
{
    assert_limit(LINKS, "#", CONFIG_MAX_SIZE - strlen(LINKS), "", "larger than 1 MiB");
    assert_limit("links:\n", ONE_LINK, 1024, "", ":1026: there are more than 1,024 displays");
    assert_limit(CTOUCH "groups: [", "g@,", 64, "]}]}]", "64 groups at most");
    assert_limit(CTOUCH "inputs: {", "in@: @,", 32, "}}]}]", "1 to 32 inputs");
    assert_limit(LINKS "site: ", "x", 64, "", "1 to 64 letters");
    assert_limit(LINKS "mqtt:\n  prefix: ", "x", 128, "", "at most 128 bytes");
    assert_limit(LINKS "storage:\n  path: ", "x", 4095, "", "longer than 4,095 bytes");
}

static void a_megabyte_of_any_one_thing_is_refused(void **state)
{
    assert_refused(repeat("links: ", "[", 1000000, ""), "nested more than 16 deep");
    assert_refused(repeat("links: ", "{a: ", 250000, ""), "nested more than 16 deep");
    assert_refused(repeat("", "- ", 500000, ""), "nested more than 16 deep");
    assert_refused(repeat("links: [", "a,", 500000, "]"), "more than 100,000 values");
    assert_refused(repeat("links: [", "{},", 90000, "]"), "more than 1,024 links");
    assert_refused(repeat("", "k@: 1\n", 90000, ""), "more than 100 keys");
    assert_refused(repeat("", "k: 1\n", 200000, ""), "there are more faults");
    assert_refused(repeat("links: [", "*a,", 300000, "]"), "no anchor above");
    assert_refused(repeat("site: ", "\xFF", 1000000, ""), "isn't UTF-8");
    assert_refused(repeat("", "---\n", 250000, ""), "more than 100,000 values");
    assert_refused(repeat("", "%TAG !t@! x\n", 60000, "---\n"), "directive");
    assert_refused(repeat(LINKS "policy: [", "{},", 90000, "]"), "16384 rules at most");
}

static void aliases_cannot_multiply_past_the_limits(void **state)
{
    assert_refused(alloc_string("a: &a [0, 0, 0, 0, 0, 0, 0, 0, 0, 0]\n"
                                "b: &b [*a, *a, *a, *a, *a, *a, *a, *a, *a, *a]\n"
                                "c: &c [*b, *b, *b, *b, *b, *b, *b, *b, *b, *b]\n"
                                "d: &d [*c, *c, *c, *c, *c, *c, *c, *c, *c, *c]\n"
                                "e: &e [*d, *d, *d, *d, *d, *d, *d, *d, *d, *d]\n"),
                   ":5: there are more than 100,000 values with the aliases written out");
    assert_refused(repeat("a: &a ", "x", 400000, "\nb: [*a, *a, *a]"), "more than 1 MiB of text");
    assert_refused(repeat("a: &a [[[[[[[[0]]]]]]]]\nb: ", "[", 8, "*a"), "nested more than 16");
    assert_refused(repeat("a: &a {}\nb: &b {displays: [*a, *a]}\nlinks: [", "*b,", 600, "]"),
                   "more than 1,024 displays");
    assert_refused(repeat("a: {<<: [", "{k@: 1},", 20000, "]}"), "more than 100 keys");
    assert_refused(repeat("links: [", "&a@ 1,", 90000, "]"), "more than 1,024 links");

    char *text = repeat("x-d: &d {dialect: ctouch, groups: [menu]}\nlinks:\n",
                        "- {tcp: h@, displays: [{name: d@, <<: *d}]}\n", 1024, "");
    config_free(accepted(text));
    free(text);
}

static void a_policy_has_the_limit_that_it_has_over_mqtt(void **state)
{
    const char *rule = "{\"group\":\"all\",\"keep\":{\"mute\":true}},";
    size_t most = (POLICY_MAX_SIZE - 1) / strlen(rule);
    char *text = repeat(LINKS "policy: [", rule, most, "]");
    struct config *config = accepted(text);
    assert_int_equal(policy_rule_count(config->policy), most);
    config_free(config);
    free(text);
    assert_refused(repeat(LINKS "policy: [", rule, most * 5 / 4, "]"), "larger than 256 KiB");
}

static int cap_resources(void **state)
{
#ifndef PANELD_SANITIZED
    /* Sanitizers map terabytes for themselves. */
    if (setrlimit(RLIMIT_DATA, &(struct rlimit){MEMORY_CAP, MEMORY_CAP}) != 0)
        return 1;
#endif
    return setrlimit(RLIMIT_CPU, &(struct rlimit){PROCESSOR_CAP_S, PROCESSOR_CAP_S});
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_last_that_fits_is_taken_and_the_next_refused),
        cmocka_unit_test(a_megabyte_of_any_one_thing_is_refused),
        cmocka_unit_test(aliases_cannot_multiply_past_the_limits),
        cmocka_unit_test(a_policy_has_the_limit_that_it_has_over_mqtt),
    };
    return cmocka_run_group_tests(tests, cap_resources, NULL);
}
