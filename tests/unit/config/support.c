/* Parses configurations for the tests, and prints the result as text that they can compare. */
#include "tests/unit/config/support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "agent/policy/policy.h"
#include "drivers/base/alloc.h"

void collect_message(void *context, bool is_fault, const char *message)
{
    struct messages *messages = context;
    size_t used = strlen(messages->text);
    snprintf(messages->text + used, sizeof messages->text - used, "%s\n", message);
    ++*(is_fault ? &messages->faults : &messages->warnings);
}

static struct config *accepted_bytes(const void *bytes, size_t length)
{
    struct messages messages = {0};
    struct config *config = config_parse(TEST_PATH, bytes, length, collect_message, &messages);
    if (config == NULL) {
        fail_msg("refused:\n%.*s\n%s", (int)length, (const char *)bytes, messages.text);
        abort(); /* cmocka doesn't declare that a failure never returns */
    }
    return config;
}

struct config *accepted(const char *text)
{
    return accepted_bytes(text, strlen(text));
}

static const char *shown(const char *text)
{
    return text != NULL ? text : "-";
}

static void describe_display(FILE *out, const struct display_config *display)
{
    fprintf(out, "  display %s: %s, address %u, max %d C, service %d, wake %s:%u", display->name,
            display->dialect->name, display->address, display->max_temperature,
            display->allow_service, display->wake_address, display->wake_port);
    for (size_t i = 0; display->has_mac && i < sizeof display->mac; i++)
        fprintf(out, "%s%02x", i == 0 ? ", mac " : ":", display->mac[i]);
    for (size_t i = 0; i < display->group_count; i++)
        fprintf(out, ", in %s", display->groups[i]);
    const struct dialect_row *input = dialect_row(display->dialect, PROP_INPUT);
    bool has_own_inputs = display->dialect != dialect_find(display->dialect->name);
    for (size_t i = 0; has_own_inputs && i < input->choice_count; i++)
        fprintf(out, ", %s=%u", input->choices[i].name, input->choices[i].code);
    fputc('\n', out);
}

static void describe_link(FILE *out, const struct link_config *link)
{
    fprintf(out, "link %s: serial %s, host %s, port %u, baud %u, broadcast %d\n", link->name,
            shown(link->serial), shown(link->host), link->port, link->baud, link->broadcast);
    fprintf(out, "  cycle %g s, interval %g s, timeout %g s\n", (double)link->poll_cycle / 1e6,
            (double)link->packet_interval / 1e6, (double)link->reply_timeout / 1e6);
    for (size_t i = 0; i < link->display_count; i++)
        describe_display(out, &link->displays[i]);
}

static void describe_policy(FILE *out, const struct policy *policy)
{
    cJSON *rules = policy_to_json(policy);
    for (const cJSON *rule = rules->child; rule != NULL; rule = rule->next) {
        char *text = cJSON_PrintUnformatted(rule);
        fprintf(out, "rule %s\n", text);
        free(text);
    }
    cJSON_Delete(rules);
}

char *describe(const struct config *config)
{
    static const char *const versions[] = {
        [MQTT_AUTO] = "auto", [MQTT_5] = "5", [MQTT_3_1_1] = "3.1.1"};
    const struct mqtt_broker *broker = &config->broker;
    char *text = NULL;
    size_t length = 0;
    FILE *out = open_memstream(&text, &length);
    fprintf(out, "site %s, telemetry %g s, home assistant %d\n", config->site.name,
            (double)config->telemetry_interval / 1e6, config->home_assistant);
    fprintf(out, "broker %s, version %s, prefix %s, session %g s\n", broker->url,
            versions[broker->version], config->prefix, (double)config->session_expiry / 1e6);
    fprintf(out, "user <%s>, password <%s>\n", shown(broker->username), shown(broker->password));
    fprintf(out, "ca %s, certificate %s, key %s\n", shown(broker->ca_file),
            shown(broker->cert_file), shown(broker->key_file));
    fprintf(out, "storage %s, keep %.0f s, %.0f bytes\n", config->storage_path,
            (double)config->keep / 1e6, (double)config->max_size);
    for (size_t i = 0; i < config->site.link_count; i++)
        describe_link(out, &config->site.links[i]);
    describe_policy(out, config->policy);
    fclose(out);
    return text;
}

void assert_same_meaning(const char *clean, const void *bytes, size_t length)
{
    struct config *configs[] = {accepted(clean), accepted_bytes(bytes, length)};
    char *texts[] = {describe(configs[0]), describe(configs[1])};
    assert_string_equal(texts[0], texts[1]);
    for (size_t i = 0; i < 2; i++) {
        config_free(configs[i]);
        free(texts[i]);
    }
}

static bool is_refused(const struct refusal *refusal)
{
    struct messages messages = {0};
    char start[64];
    snprintf(start, sizeof start, TEST_PATH ":%u: ", refusal->line);
    struct config *config =
        config_parse(TEST_PATH, refusal->text, strlen(refusal->text), collect_message, &messages);
    bool right = config == NULL && messages.faults == 1 &&
                 strncmp(messages.text, start, strlen(start)) == 0 &&
                 strstr(messages.text, refusal->cause) != NULL &&
                 strstr(messages.text, refusal->remedy) != NULL;
    if (!right)
        print_error("%.400s\nwanted line %u, <%s> and <%s>, but got:\n%s\n", refusal->text,
                    refusal->line, refusal->cause, refusal->remedy, messages.text);
    config_free(config);
    return right;
}

void assert_refusals(const struct refusal *refusals, size_t count)
{
    size_t wrong = 0;
    for (size_t i = 0; i < count; i++)
        wrong += is_refused(&refusals[i]) ? 0 : 1;
    assert_int_equal(wrong, 0);
}

void assert_contains(const char *text, const char *part)
{
    if (strstr(text, part) == NULL)
        fail_msg("<%s> isn't in:\n%s", part, text);
}

char *read_source_file(const char *relative_path)
{
    size_t length = 0;
    char *path = alloc_format("%s/%s", PANELD_SOURCE_DIR, relative_path);
    char *text = config_read_file(path, CONFIG_MAX_SIZE, &length);
    free(path);
    assert_non_null(text);
    return text;
}
