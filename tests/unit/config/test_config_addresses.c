/*
 * A framing gives the range of addresses, the default and the broadcast, or says that it has none.
 * The linker's --wrap gives every dialect the framing that a test has filled in.
 */
#include "tests/unit/config/support.h"

#define DISPLAYS(list) "links:\n- tcp: h:1\n  displays:\n" list
#define A "  - {name: a, dialect: ctouch"
#define B "  - {name: b, dialect: ctouch"

static struct framing framing;

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
const struct dialect *__real_dialect_find(const char *name);
const struct dialect *__wrap_dialect_find(const char *name);

const struct dialect *__wrap_dialect_find(const char *name)
{
    static struct dialect dialect;
    dialect = *__real_dialect_find(name);
    dialect.framing = &framing;
    return &dialect;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

static void use_addresses(uint8_t min, uint8_t max, uint8_t usual)
{
    framing = *__real_dialect_find("ctouch")->framing;
    framing.min_address = min;
    framing.max_address = max;
    framing.default_address = usual;
    framing.has_broadcast = false;
}

static void zero_may_be_an_address(void **state)
{
    static const struct refusal refusals[] = {
        {DISPLAYS(A ", address: 10}\n"), 4, "address must be", "from 0 to 9"},
        {DISPLAYS(A "}\n" B "}\n"), 5, "address 3 is already used", "the default is 3"},
    };
    use_addresses(0, 9, 3);
    struct config *config = accepted(DISPLAYS(A ", address: 0}\n" B "}\n"));
    assert_int_equal(config->site.links[0].displays[0].address, 0);
    assert_int_equal(config->site.links[0].displays[1].address, 3);
    config_free(config);
    ASSERT_REFUSALS(refusals);
}

static void with_no_addresses_a_link_has_one_display(void **state)
{
    static const struct refusal refusals[] = {
        {DISPLAYS(A ", address: 1}\n"), 4, "ctouch has no addresses", "remove address"},
        {DISPLAYS(A "}\n" B "}\n"), 5, "can't share a link", "a link of its own"},
        {DISPLAYS(A "}\n  broadcast: true\n"), 5, "no broadcast address", "remove broadcast"},
    };
    use_addresses(0, 0, 0);
    struct config *config = accepted(DISPLAYS(A "}\n  broadcast: false\n"));
    assert_int_equal(config->site.links[0].displays[0].address, 0);
    config_free(config);
    ASSERT_REFUSALS(refusals);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(zero_may_be_an_address),
        cmocka_unit_test(with_no_addresses_a_link_has_one_display),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
