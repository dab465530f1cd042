#include "config/checks.h"

#include "config/domains_file.h"
#include "http/syntax.h"

#include <stdio.h>

static bool check_mirror(const struct cache_rule *rule, struct failure *failure)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-";

    if (rule->mirror == NULL && rule->ignore_query != CHOICE_UNSET)
        return fail(failure, "ignore_query needs mirror");
    if (rule->mirror == NULL)
        return rule->mirror_from == NULL || fail(failure, "mirror_from needs mirror");
    if (rule->hosts == NULL && rule->registries != CHOICE_YES)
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
    if (rule->pinned == CHOICE_YES && (rule->store == CHOICE_NO || rule->revalidate == CHOICE_YES))
        return fail(failure, "pinned cannot go with store = false or revalidate = true");
    if (rule->stale_after != SETTING_UNSET && rule->stale_if_error == CHOICE_NO)
        return fail(failure, "stale_after cannot go with stale_if_error = false");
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

/* Larder's own reading of a response must not be changed by what a redirect said. */
static bool check_redirect_fields(const struct cache_rule *rule, struct failure *failure)
{
    for (size_t index = 0; index < rule->redirect_fields.count; index++) {
        const char *name = rule->redirect_fields.items[index];
        if (http_identify_field(slice_from(name)) != HTTP_OTHER_FIELD)
            return fail(failure, "redirect_fields cannot hold %s, which Larder itself acts on",
                        name);
    }
    return true;
}

static bool check_digest(const struct cache_rule *rule, struct failure *failure)
{
    if (rule->digest == DIGEST_NONE)
        return true;

    bool has_groups = rule->regex.count > 0;
    for (size_t index = 0; index < rule->regex.count; index++)
        has_groups &= regex_has_group(rule->regex.items[index], "digest");
    if (!has_groups)
        return fail(failure, "digest needs regex, with a group (?<digest>...) in each expression");
    return rule->mirror_from == NULL ||
           fail(failure, "mirror_from cannot go with digest, which alone names the shared copy");
}

/* Returns the name of an effect that acts before there is a response, or NULL. */
static const char *find_early_effect(const struct cache_rule *rule)
{
    const struct {
        const char *name;
        bool is_set;
    } effects[] = {
        {"mirror", rule->mirror != NULL},
        {"upgrade", rule->upgrade != CHOICE_UNSET},
        {"follow_redirects", rule->follow_redirects != CHOICE_UNSET},
        {"redirect_fields", rule->redirect_fields.count > 0},
        {"pinned", rule->pinned != CHOICE_UNSET},
        {"one_copy", rule->one_copy != CHOICE_UNSET},
        {"harmless_cookies", rule->harmless_cookies.count > 0},
        {"exact_ranges", rule->exact_ranges != CHOICE_UNSET},
        {"digest", rule->digest != DIGEST_NONE},
        {"ask", rule->ask != ASK_UNSET},
        {"version_field", rule->version_field != NULL},
        {"vary", rule->vary.count > 0},
        {"stand_in", rule->stand_in != NULL},
        {"answer", rule->answer.count > 0},
    };

    for (size_t index = 0; index < COUNT_OF(effects); index++)
        if (effects[index].is_set)
            return effects[index].name;
    return NULL;
}

static bool acts_on_response(const struct cache_rule *rule)
{
    return rule->store != CHOICE_UNSET || rule->revalidate != CHOICE_UNSET ||
           rule->stale_if_error != CHOICE_UNSET || rule->stream != CHOICE_UNSET ||
           rule->needs_public != CHOICE_UNSET || rule->min_lifetime != SETTING_UNSET ||
           rule->max_lifetime != SETTING_UNSET || rule->stale_after != SETTING_UNSET;
}

bool finish_cache_rule(void *record, size_t number, struct failure *failure)
{
    const struct cache_rule *rule = record;
    const char *early_effect = find_early_effect(rule);

    (void)number;
    if (!check_mirror(rule, failure) || !check_lifetimes(rule, failure) ||
        !check_redirect_fields(rule, failure) || !check_digest(rule, failure))
        return false;
    if (rule->user_agents.count > 0 && (rule->mirror != NULL || rule->upgrade != CHOICE_UNSET))
        return fail(failure, "mirror and upgrade cannot go with user_agents, since a URL must be "
                             "stored in the same place for all clients");
    if (rule->user_agents.count > 0 && rule->digest != DIGEST_NONE)
        return fail(failure, "digest cannot go with user_agents, since all clients share the copy");
    if (early_effect == NULL && !acts_on_response(rule))
        return fail(failure, "the rule has no effect; give it one, such as store, revalidate, "
                             "min_lifetime or pinned");
    if (early_effect != NULL && rule->types.count > 0)
        return fail(failure,
                    "%s cannot go with types, since it acts before the type is known; use hosts, "
                    "urls or regex",
                    early_effect);
    return true;
}

/* URLs are compared without their escapes. */
static void unescape(char *pattern)
{
    struct buffer plain = {0};

    buffer_append_unescaped(&plain, slice_from(pattern));
    snprintf(pattern, strlen(pattern) + 1, "%.*s", SLICE_PRINT(buffer_slice(&plain)));
    buffer_free(&plain);
}

/* A URL's host is compared in lower case, and without the scheme's own port. */
static void normalise_origin(char *pattern)
{
    char *rest = pattern + strcspn(pattern, ":/");
    char *path = strncmp(rest, "://", 3) == 0 ? strchr(rest + 3, '/') : NULL;

    /* A host that ends in a star may run on into the path. */
    if (path == NULL || path[-1] == '*')
        return;
    for (char *byte = pattern; byte < path; byte++)
        *byte = ascii_lower(*byte);

    struct slice origin = {pattern, (size_t)(path - pattern)};
    struct slice port = slice_starts_with(origin, SLICE("https:")) ? SLICE(":443") : SLICE(":80");
    if (slice_starts_with(origin, SLICE("http")) && slice_ends_with(origin, port))
        memmove(path - port.length, path, strlen(path) + 1);
}

bool finish_access_rule(void *record, size_t number, struct failure *failure)
{
    struct access_rule *rule = record;

    if (rule->name == NULL)
        rule->name = format_string("%zu", number);
    for (size_t index = 0; index < rule->urls.count; index++) {
        normalise_origin(rule->urls.items[index]);
        unescape(rule->urls.items[index]);
    }
    if (rule->report_only && rule->allow)
        return fail(failure, "report_only goes with action = \"deny\"");
    if (rule->domains_file == NULL)
        return true;
    rule->file_domains = domain_set_create();
    return domains_file_read(rule->domains_file, rule->file_domains, &rule->file_warnings, failure);
}

void release_access_rule(void *record)
{
    struct access_rule *rule = record;

    domain_set_destroy(rule->file_domains);
    for (size_t index = 0; index < rule->file_warnings.count; index++)
        free(rule->file_warnings.items[index]);
    free(rule->file_warnings.items);
}

bool finish_parent(void *record, size_t number, struct failure *failure)
{
    struct parent *parent = record;

    (void)number;
    if (parent->port == 0)
        parent->port = parent->type == PARENT_SOCKS5 ? 1080 : 3128;
    if (parent->user == NULL)
        return parent->password == NULL || fail(failure, "password needs user");
    return parent->type == PARENT_SOCKS5 || strchr(parent->user, ':') == NULL ||
           fail(failure, "user cannot hold a colon; put the password in password");
}

static size_t count_listeners_at(const struct endpoint *endpoint, const struct settings *settings)
{
    const struct endpoint_list *lists[] = {&settings->listen, &settings->intercept.http,
                                           &settings->intercept.https};
    size_t count = 0;

    for (size_t list = 0; list < COUNT_OF(lists); list++)
        for (size_t index = 0; index < lists[list]->count; index++)
            count += endpoint_equals(endpoint, &lists[list]->items[index]);
    return count;
}

static bool check_listeners(const struct endpoint_list *list, const struct settings *settings,
                            struct failure *failure)
{
    for (size_t index = 0; index < list->count; index++)
        if (list->items[index].port != 0 && count_listeners_at(&list->items[index], settings) > 1)
            return fail(failure, "%s is listed twice", endpoint_format(&list->items[index]).text);
    return true;
}

static bool check_listen(const struct settings *settings, struct failure *failure)
{
    return check_listeners(&settings->listen, settings, failure);
}

static bool check_intercept_http(const struct settings *settings, struct failure *failure)
{
    return check_listeners(&settings->intercept.http, settings, failure);
}

static bool check_intercept_https(const struct settings *settings, struct failure *failure)
{
    return check_listeners(&settings->intercept.https, settings, failure);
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

static bool denies_everything(const struct access_rule *rule)
{
    size_t conditions = rule->audience.clients.count + rule->audience.users.count +
                        rule->times.count + rule->methods.count + rule->urls.count +
                        rule->networks.count + rule->ports.count;

    return !rule->allow && !rule->report_only && rule->domains == NULL &&
           rule->domains_file == NULL && conditions == 0;
}

static bool check_access_order(const struct settings *settings, struct failure *failure)
{
    for (size_t index = 0; index + 1 < settings->access.rule_count; index++) {
        const struct access_rule *rule = &settings->access.rules[index];
        if (denies_everything(rule))
            return fail(failure,
                        "rule \"%s\" denies everything, so rule \"%s\" after it is never reached",
                        rule->name, rule[1].name);
    }
    return true;
}

static bool check_users(const struct audience *audience, const struct settings *settings,
                        struct failure *failure)
{
    return audience->users.count == 0 || settings->access.password_file != NULL ||
           fail(failure, "users needs access.password_file, since without it nobody logs in");
}

static bool check_users_of_rules(const struct settings *settings, struct failure *failure)
{
    for (size_t index = 0; index < settings->access.rule_count; index++)
        if (!check_users(&settings->access.rules[index].audience, settings, failure))
            return false;
    return true;
}

static bool check_users_of_limits(const struct settings *settings, struct failure *failure)
{
    for (size_t index = 0; index < settings->access.rate_limit_count; index++)
        if (!check_users(&settings->access.rate_limits[index].audience, settings, failure))
            return false;
    return true;
}

bool check_settings(const struct settings *settings, const char **culprit, struct failure *failure)
{
    static const struct {
        const char *name;
        bool (*holds)(const struct settings *settings, struct failure *failure);
    } checks[] = {
        {"intercept.http", check_intercept_http},
        {"intercept.https", check_intercept_https},
        {"listen", check_listen},
        {"cache.partitions", check_partitions},
        {"https.ca_cert", check_ca_cert},
        {"https.ca_key", check_ca_key},
        {"access.rules", check_access_order},
        {"access.rules", check_users_of_rules},
        {"access.rate_limits", check_users_of_limits},
    };

    for (size_t index = 0; index < COUNT_OF(checks); index++) {
        *culprit = checks[index].name;
        if (!checks[index].holds(settings, failure))
            return false;
    }
    return true;
}
