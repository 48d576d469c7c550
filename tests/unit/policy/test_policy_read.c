/* Rules as they arrive over MQTT. The JSON here has ' for ". */
#include <stdlib.h>
#include <string.h>

#include "agent/policy/policy.h"
#include "drivers/base/alloc.h"
#include "tests/unit/config/support.h"

#define WALL(keys) "[{'display':'wall'," keys "}]"
#define WHEN(keys) WALL(keys ",'keep':{'mute':true}")

static int load_site(void **state)
{
    *state = accepted(LINKS "- {serial: /dev/x, displays: [{name: '101', dialect: neovo-po}]}\n");
    return 0;
}

static int free_site(void **state)
{
    config_free(*state);
    return 0;
}

static char *swap(char *text, char from, char to)
{
    for (char *at = text; (at = strchr(at, from)) != NULL;)
        *at = to;
    return text;
}

/* The canonical form, or the fault. The caller frees it. */
static char *outcome(const struct config *config, const char *rules)
{
    struct policy_fault fault;
    char *text = swap(alloc_string(rules), '\'', '"');
    cJSON *json = cJSON_Parse(text);
    assert_non_null(json);
    struct policy *policy = policy_read(json, &config->site, &fault);
    cJSON_Delete(json);
    free(text);
    if (policy == NULL)
        return alloc_string(fault.message);
    json = policy_to_json(policy);
    text = swap(cJSON_PrintUnformatted(json), '"', '\'');
    cJSON_Delete(json);
    policy_free(policy);
    return text;
}

static void rules_as_people_type_them_have_one_canonical_form(void **state)
{
    static const char *const cases[][2] = {
        {"[]", "[]"},
        {"[{'KEEP':{'Volume':'42','Input':' HDMI 1','power':'ON'},'Group':' MENU '}]",
         "[{'group':'menu','keep':{'power':true,'input':'hdmi1','volume':42}}]"},
        {"[{'display':101,'keep':{'mute':1}}]", "[{'display':'101','keep':{'mute':true}}]"},
        {WHEN("'days':'Sat - Monday, wed'"), WHEN("'days':['mon','wed','sat','sun']")},
        {WHEN("'days':['weekdays','mon']"), WHEN("'days':['mon','tue','wed','thu','fri']")},
        {WHEN("'from':'12 am','to':'12:05PM'"), WHEN("'from':'00:00','to':'12:05'")},
        {WHEN("'from':' 7:30:00','to':'24:00'"), WHEN("'from':'07:30','to':'24:00'")},
    };
    for (size_t i = 0; i < 2 * COUNT_OF(cases); i++) {
        char *plain = outcome(*state, cases[i / 2][i % 2]);
        assert_string_equal(plain, cases[i / 2][1]);
        free(plain);
    }
}

static void a_fault_names_its_rule_its_cause_and_the_remedy(void **state)
{
    static const char *const cases[][2] = {
        {"{}", "a policy must be a list of rules"},
        {"[{'group':'all','keep':{'mute':1}},3]", "rule 2: it must have keys and values"},
        {"[{'keep':{'mute':1}}]", "rule 1: it needs a display or a group"},
        {"[{'group':null,'keep':{'mute':1}}]", "group must be one name, but it has none"},
        {"[{'display':['wall'],'keep':{'mute':1}}]", "put them in a group"},
        {"[{'display':'wal','keep':{'mute':1}}]", "unknown display \"wal\"; did you mean wall?"},
        {"[{'display':'menu','keep':{'mute':1}}]", "not a display; write group: menu"},
        {"[{'group':'kitchen','keep':{'mute':1}}]", "unknown group \"kitchen\"; name one"},
        {"[{'group':'all','keep':{'gamma':'mode1'}}]", "no display in group all has the setting"},
        {"[{'group':'all','keep':{'input':'scart'}}]", "no display in group all can take this"},
        {WHEN("'group':'all'"), "both a display and a group; write a rule for each"},
        {WHEN("'Display':'wall'"), "display is given twice"},
        {WHEN("'power':true"), "power belongs under keep or otherwise"},
        {WHEN("'days':[]"), "at least one day"},
        {WHEN("'days':[1]"), "as in [mon, tue]"},
        {WHEN("'days':'t'"), "\"t\" isn't a day"},
        {WHEN("'from':'07:30'"), "from and to go together; add to"},
        {WHEN("'from':730,'to':'9:00'"), "from must be a time of day, such as \"07:30\""},
        {WHEN("'from':'7','to':'9:00'"), "not \"7\""},
        {WHEN("'from':'7:00','to':'24:01'"), "not \"24:01\""},
        {WHEN("'from':'7:00','to':'9:60'"), "not \"9:60\""},
        {WHEN("'from':'7:00','to':'13:00 pm'"), "not \"13:00 pm\""},
        {WHEN("'from':'7:00Z','to':'9:00'"), "not \"7:00Z\""},
        {WHEN("'from':'24:00','to':'9:00'"), "write \"00:00\""},
        {WHEN("'from':'9:00','to':'9:00'"), "could mean never or always"},
        {WHEN("'otherwise':{'mute':0}"), "otherwise never applies; add days"},
        {WALL("'days':'mon'"), "it holds nothing; add keep"},
        {WALL("'keep':{}"), "keep must hold settings and values"},
        {WALL("'keep':{'volume':130}"), "volume must be 0 to 100, not 130"},
        {WALL("'keep':{'mute':1,'Mute':0}"), "mute is given twice"},
        {WALL("'keep':{'temperature':20}"), "temperature is a reading"},
        {WALL("'keep':{'key':'power'}"), "key is an action"},
        {WALL("'keep':{'gamma':'mode1'}"), "wall (neovo-qx) has no setting gamma"},
        {WALL("'keep':{'from':'7:00'}"), "it belongs beside keep"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char *message = outcome(*state, cases[i][0]);
        assert_contains(message, cases[i][1]);
        free(message);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(rules_as_people_type_them_have_one_canonical_form),
        cmocka_unit_test(a_fault_names_its_rule_its_cause_and_the_remedy),
    };
    return cmocka_run_group_tests(tests, load_site, free_site);
}
