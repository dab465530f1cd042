#include "config/checks.h"

#include "config/domains_file.h"

static bool check_mirror(const struct cache_rule *rule, struct failure *failure)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-";

    if (rule->mirror == NULL)
        return rule->mirror_from == NULL || fail(failure, "mirror_from needs mirror");
    if (rule->hosts == NULL)
        return fail(failure, "mirror needs hosts, since any host that matches can fill the shared "
                             "copy for all the others");
    if (rule->mirror[strspn(rule->mirror, plain)] != '\0')
        return fail(failure, "mirror is a name made of letters, digits, dots and dashes");
    if (rule->mirror_from != NULL && rule->mirror_from[0] != '/')
        return fail(failure, "mirror_from must start with a slash, like \"/pool/\"");
    return true;
}

static bool check_lifetimes(const struct cache_rule *rule, struct failure *failure)
{
    if (rule->min_lifetime <= 0)
        return true;
    if (rule->max_lifetime != SETTING_UNSET && rule->min_lifetime > rule->max_lifetime)
        return fail(failure, "min_lifetime is longer than max_lifetime");
    if (rule->store == CHOICE_NO)
        return fail(failure, "min_lifetime cannot go with store = false");
    if (rule->revalidate == CHOICE_YES)
        return fail(failure, "min_lifetime cannot go with revalidate = true");
    return true;
}

bool finish_cache_rule(void *record, size_t number, struct failure *failure)
{
    const struct cache_rule *rule = record;
    bool acts_on_request = rule->mirror != NULL || rule->upgrade != CHOICE_UNSET ||
                           rule->follow_redirects != CHOICE_UNSET;
    bool acts_on_response = rule->store != CHOICE_UNSET || rule->revalidate != CHOICE_UNSET ||
                            rule->stale_if_error != CHOICE_UNSET || rule->stream != CHOICE_UNSET ||
                            rule->min_lifetime != SETTING_UNSET ||
                            rule->max_lifetime != SETTING_UNSET;

    (void)number;
    if (!check_mirror(rule, failure) || !check_lifetimes(rule, failure))
        return false;
    if (!acts_on_request && !acts_on_response)
        return fail(failure,
                    "the rule has no effect; give it one of store, revalidate, "
                    "stale_if_error, min_lifetime, max_lifetime, mirror, stream, upgrade and "
                    "follow_redirects");
    if (acts_on_request && rule->types.count > 0)
        return fail(failure, "mirror, upgrade and follow_redirects cannot go with types, since "
                             "they act before the type is known; use hosts or urls");
    return true;
}

bool finish_access_rule(void *record, size_t number, struct failure *failure)
{
    struct access_rule *rule = record;

    if (rule->name == NULL)
        rule->name = format_string("%zu", number);
    if (rule->domains_file == NULL)
        return true;
    rule->file_domains = domain_set_create();
    return domains_file_read(rule->domains_file, rule->file_domains, failure);
}

void release_access_rule(void *record)
{
    domain_set_destroy(((struct access_rule *)record)->file_domains);
}

bool finish_parent(void *record, size_t number, struct failure *failure)
{
    const struct parent *parent = record;

    (void)number;
    if (parent->user == NULL)
        return parent->password == NULL || fail(failure, "password needs user");
    return strchr(parent->user, ':') == NULL ||
           fail(failure, "user cannot hold a colon; put the password in password");
}

static bool check_listen(const struct settings *settings, struct failure *failure)
{
    const struct endpoint *items = settings->listen.items;

    for (size_t later = 1; later < settings->listen.count; later++)
        for (size_t earlier = 0; earlier < later; earlier++)
            if (items[later].port != 0 && items[later].port == items[earlier].port &&
                address_equals(&items[later].address, &items[earlier].address))
                return fail(failure, "%s is listed twice", endpoint_format(&items[later]).text);
    return true;
}

static bool check_partitions(const struct settings *settings, struct failure *failure)
{
    const struct replacement_settings *replacement = &settings->cache.replacement;
    double total = 0;

    for (size_t index = 0; index < replacement->partition_count; index++)
        total += replacement->partitions[index].share;
    return total < 1 + 1e-12 ||
           fail(failure, "the shares add up to %.12g%%, which is more than 100%%", total * 100);
}

static bool check_ca_cert(const struct settings *settings, struct failure *failure)
{
    return settings->https.ca_cert == NULL || settings->https.ca_key != NULL ||
           fail(failure, "it needs https.ca_key as well");
}

static bool check_ca_key(const struct settings *settings, struct failure *failure)
{
    return settings->https.ca_key == NULL || settings->https.ca_cert != NULL ||
           fail(failure, "it needs https.ca_cert as well");
}

static bool check_access_order(const struct settings *settings, struct failure *failure)
{
    for (size_t index = 0; index + 1 < settings->access.rule_count; index++) {
        const struct access_rule *rule = &settings->access.rules[index];
        if (!rule->allow && rule->domains == NULL && rule->domains_file == NULL &&
            rule->clients.count + rule->networks.count + rule->ports.count == 0)
            return fail(failure,
                        "rule \"%s\" denies everything, so rule \"%s\" after it is never reached",
                        rule->name, rule[1].name);
    }
    return true;
}

bool check_settings(const struct settings *settings, const char **culprit, struct failure *failure)
{
    static const struct {
        const char *name;
        bool (*holds)(const struct settings *settings, struct failure *failure);
    } checks[] = {
        {"listen", check_listen},
        {"cache.partitions", check_partitions},
        {"https.ca_cert", check_ca_cert},
        {"https.ca_key", check_ca_key},
        {"access.rules", check_access_order},
    };

    for (size_t index = 0; index < COUNT_OF(checks); index++) {
        *culprit = checks[index].name;
        if (!checks[index].holds(settings, failure))
            return false;
    }
    return true;
}
