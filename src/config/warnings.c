/* What is allowed, but can hardly be what was meant. */
#include "config/environment.h"

#define IPV4_LOOPBACK_PREFIX (96 + 8)

static bool is_only_loopback(const struct network_list *networks)
{
    for (size_t index = 0; index < networks->count; index++)
        if (!address_is_loopback(&networks->items[index].address) ||
            networks->items[index].prefix_length < IPV4_LOOPBACK_PREFIX)
            return false;
    return true;
}

static void warn_if_open_in_vain(const char *name, const struct endpoint_list *endpoints)
{
    for (size_t index = 0; index < endpoints->count; index++) {
        if (!address_is_loopback(&endpoints->items[index].address)) {
            log_warning("%s has %s, but access.clients allows only loopback, so other machines are "
                        "refused; add their networks there",
                        name, endpoint_format(&endpoints->items[index]).text);
            return;
        }
    }
}

static void warn_of_listeners(const struct settings *settings)
{
    if (is_only_loopback(&settings->access.clients)) {
        warn_if_open_in_vain("listen", &settings->listen);
        warn_if_open_in_vain("intercept.http", &settings->intercept.http);
        warn_if_open_in_vain("intercept.https", &settings->intercept.https);
    }
    if (settings->intercept.https.count > 0 && domain_set_count(settings->https.inspect) > 0 &&
        settings->https.clients.count == 0)
        log_warning("intercept.https is set and hosts are inspected, so every device that does not "
                    "trust Larder's CA loses those hosts; list those that do in https.clients");
}

void settings_warn(const struct settings *settings)
{
    environment_warn_of_misspellings();
    for (size_t rule = 0; rule < settings->access.rule_count; rule++) {
        const struct string_list *warnings = &settings->access.rules[rule].file_warnings;
        for (size_t index = 0; index < warnings->count; index++)
            log_warning("%s", warnings->items[index]);
    }
    warn_of_listeners(settings);
}
