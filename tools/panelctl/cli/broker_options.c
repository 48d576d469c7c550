/*
 * Chooses each of the broker's settings from the command line or the environment, and finds the
 * file that gives the rest. The agent's own reader then checks them all.
 */
#include "tools/panelctl/cli/broker_options.h"

#include <stdlib.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "tools/panelctl/cli/output.h"

/* A password has no option, because every user of a machine can see a command line. */
#define NO_OPTION 0

static const struct {
    const char *key;
    const char *variable;
    int option;
} sources[] = {
    {"url", "PANELCTL_URL", BROKER_URL},
    {"prefix", "PANELCTL_PREFIX", BROKER_PREFIX},
    {"version", "PANELCTL_MQTT_VERSION", BROKER_MQTT_VERSION},
    {"username", "PANELCTL_USERNAME", BROKER_USERNAME},
    {"password_file", "PANELCTL_PASSWORD_FILE", BROKER_PASSWORD_FILE},
    {"password", "PANELCTL_PASSWORD", NO_OPTION},
    {"ca_file", "PANELCTL_CA_FILE", BROKER_CA_FILE},
    {"cert_file", "PANELCTL_CERT_FILE", BROKER_CERT_FILE},
    {"key_file", "PANELCTL_KEY_FILE", BROKER_KEY_FILE},
};

bool broker_options_take(struct broker_options *options, int code, const char *argument)
{
    if (code < BROKER_URL || code >= BROKER_OPTION_END)
        return false;
    options->given[code - BROKER_URL] = argument;
    return true;
}

static const char *option_or_variable(const struct broker_options *options, int option,
                                      const char *variable)
{
    if (option != NO_OPTION && options->given[option - BROKER_URL] != NULL)
        return options->given[option - BROKER_URL];
    const char *value = getenv(variable);
    return value != NULL && value[0] != '\0' ? value : NULL;
}

/*
 * The default file is skipped when a URL is given, so that its password isn't sent to another
 * broker. The caller frees the path.
 */
static char *find_config_file(const struct broker_options *options)
{
    const char *named = option_or_variable(options, BROKER_CONFIG, "PANELCTL_CONFIG");
    const char *folder = option_or_variable(options, NO_OPTION, "XDG_CONFIG_HOME");
    const char *home = option_or_variable(options, NO_OPTION, "HOME");
    if (named != NULL || option_or_variable(options, BROKER_URL, "PANELCTL_URL") != NULL)
        return alloc_string(named);
    if (folder == NULL && home == NULL)
        return NULL;
    char *path = folder != NULL ? alloc_format("%s/panelctl.yaml", folder)
                                : alloc_format("%s/.config/panelctl.yaml", home);
    if (access(path, F_OK) == 0)
        return path;
    free(path);
    return NULL;
}

bool broker_options_resolve(const struct broker_options *options, struct broker_settings *settings,
                            char problem[MESSAGE_SIZE])
{
    struct broker_override overrides[COUNT_OF(sources)];
    for (size_t i = 0; i < COUNT_OF(sources); i++)
        overrides[i] = (struct broker_override){
            sources[i].key, option_or_variable(options, sources[i].option, sources[i].variable)};
    char *path = find_config_file(options);
    bool ok = broker_settings_read(path, overrides, COUNT_OF(overrides), settings, problem);
    /*
     * The example broker uses an account's name as the client id, so logging in as a site
     * disconnects its agent. Other brokers allow it, and we can't tell which kind this is.
     */
    if (settings->site_login_line != 0)
        complain("warning: %s:%u: this is the site's own login. A broker that allows each account "
                 "one connection will disconnect the agent, and show the site as offline; give "
                 "another login with %s",
                 path, settings->site_login_line,
                 settings->site_login_is_certificate ? "--cert-file and --key-file"
                                                     : "--username and --password-file");
    free(path);
    if (ok && !settings->has_url)
        text_format(problem, MESSAGE_SIZE,
                    "name the broker with --url mqtt://HOST, PANELCTL_URL or --config FILE");
    return ok && settings->has_url;
}

const char *broker_options_help(void)
{
    return "The broker:\n"
           "  --url URL             mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS\n"
           "  --prefix TOPIC        the agents' topic prefix (default paneld)\n"
           "  --username NAME       the account\n"
           "  --password-file FILE  a file that holds its password\n"
           "  --ca-file FILE        the authority to trust (default: the system's)\n"
           "  --cert-file FILE      a client certificate\n"
           "  --key-file FILE       its key\n"
           "  --mqtt-version V      auto (the default), 5 or 3.1.1\n"
           "  --config FILE         a YAML file with these under 'mqtt:', as the agent's has\n"
           "Each has an environment variable, such as PANELCTL_URL or PANELCTL_CA_FILE, and\n"
           "so has the password: PANELCTL_PASSWORD. With no URL and no --config, the file is\n"
           "~/.config/panelctl.yaml.\n";
}
