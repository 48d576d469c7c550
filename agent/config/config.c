#include "agent/config/config.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "agent/config/encoding.h"
#include "agent/config/parts.h"
#include "agent/policy/policy.h"
#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"

#define DEFAULT_STORAGE_PATH "/var/lib/paneld/paneld.db"
#define DEFAULT_MAX_SIZE INT64_C(256000000)

static char *read_site(struct field field, unsigned line)
{
    if (field.node != NULL)
        return alloc_string(field_name(field));
    char host[256] = "";
    if (gethostname(host, sizeof host - 1) != 0)
        host[0] = '\0';
    host[strcspn(host, ".")] = '\0';
    if (!text_is_name(host) || strcasecmp(host, "all") == 0)
        reader_fault(field.reader, line,
                     "the host name \"%s\" can't be the site's name; add one, as in site: lobby",
                     host);
    return alloc_string(host);
}

static void read_storage(struct reader *reader, const struct node *node, struct config *config)
{
    struct section section;
    section_open(&section, reader, SECTION_STORAGE, node);
    config->storage_path = field_path(section_field(&section, "path"));
    if (config->storage_path == NULL)
        config->storage_path = alloc_string(DEFAULT_STORAGE_PATH);
    config->keep = 90 * DAY;
    struct field keep = section_field(&section, "keep");
    if (field_duration(keep, SECOND, 36500 * DAY, &config->keep) &&
        strchr("mM", keep.node->text[strlen(keep.node->text) - 1]) != NULL)
        reader_warn(reader, keep.node->line,
                    "keep %.40s is in minutes, not months; for months, give days, as in 180d",
                    keep.node->text);
    config->max_size = DEFAULT_MAX_SIZE;
    field_size(section_field(&section, "max_size"), &config->max_size);
}

static void read_top(struct reader *reader, const struct node *root, struct config *config)
{
    struct section top;
    if (!section_open(&top, reader, SECTION_TOP, root))
        return;
    config->site.name = read_site(section_field(&top, "site"), root->line);
    broker_read(reader, section_field(&top, "mqtt").node, config);
    read_storage(reader, section_field(&top, "storage").node, config);
    config->telemetry_interval = MINUTE;
    field_duration(section_field(&top, "telemetry_interval"), 100 * MILLISECOND, 365 * DAY,
                   &config->telemetry_interval);
    field_boolean(section_field(&top, "home_assistant"), &config->home_assistant);

    struct field links = section_field(&top, "links");
    if (links.node == NULL)
        reader_fault(reader, root->line,
                     "%s; add links, with a serial port or a TCP address and its displays",
                     root->kind == NODE_EMPTY ? "the file is empty" : "there are no links");
    if (links_read(links, config))
        config->policy = rules_read(reader, section_field(&top, "policy").node, config);
}

struct config *config_read(struct reader *reader, const void *bytes, size_t length)
{
    if (length > CONFIG_MAX_SIZE) {
        reader_fault(reader, 1,
                     "the file is larger than 1 MiB, the limit for a configuration; check that it "
                     "is the right file");
        return NULL;
    }
    char *text = encoding_decode(bytes, length);
    typography_straighten(reader, text);
    struct tree tree = tree_parse(reader, text);
    free(text);
    if (tree.root == NULL)
        return NULL;
    struct config *config = alloc_zeroed(1, sizeof *config);
    config->site.path = alloc_string(reader->path);
    read_top(reader, tree.root, config);
    tree_release(&tree);
    if (reader->faults == 0)
        return config;
    config_free(config);
    return NULL;
}

struct config *config_parse(const char *path, const void *bytes, size_t length,
                            config_reporter *report, void *context)
{
    struct reader reader = {.path = path};
    struct config *config = config_read(&reader, bytes, length);
    reader_finish(&reader, report, context);
    return config;
}

/* glibc would keep the pages that the text and its tree took, for as long as the agent runs. */
static void return_freed_pages(void)
{
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

struct config *config_load(const char *path, config_reporter *report, void *context)
{
    size_t length = 0;
    char *bytes = reader_slurp(path, CONFIG_MAX_SIZE, &length);
    if (bytes == NULL) {
        struct reader reader = {.path = path};
        reader_fault(&reader, 0, "can't read it (%s); check the path and its permissions",
                     strerror(errno));
        reader_finish(&reader, report, context);
        return NULL;
    }
    struct config *config = config_parse(path, bytes, length, report, context);
    free(bytes);
    return_freed_pages();
    return config;
}

static void release_link(struct link_config *link)
{
    for (size_t i = 0; i < link->display_count; i++) {
        struct display_config *display = &link->displays[i];
        for (size_t j = 0; j < display->group_count; j++)
            free(display->groups[j]);
        free(display->groups);
        free(display->name);
        free(display->wake_address);
    }
    free(link->displays);
    free(link->name);
    free(link->serial);
    free(link->host);
}

void config_free(struct config *config)
{
    if (config == NULL)
        return;
    for (size_t i = 0; i < config->site.link_count; i++)
        release_link(&config->site.links[i]);
    for (size_t i = 0; i < config->site.own_dialect_count; i++)
        free(config->site.own_dialects[i]);
    policy_free(config->policy);
    free(config->site.own_dialects);
    free(config->site.links);
    free(config->site.path);
    free(config->site.name);
    free(config->broker.url);
    free(config->broker.username);
    free(config->broker.password);
    free(config->broker.password_file);
    free(config->broker.ca_file);
    free(config->broker.cert_file);
    free(config->broker.key_file);
    free(config->prefix);
    free(config->storage_path);
    free(config);
}
