#include "access/conditions.h"

#include "base/clock.h"

static bool any_matches(const struct string_list *patterns, struct slice text)
{
    for (size_t index = 0; index < patterns->count; index++)
        if (slice_matches(text, slice_from(patterns->items[index])))
            return true;
    return false;
}

bool audience_includes(const struct audience *audience, const struct requester *requester)
{
    return (audience->clients.count == 0 ||
            network_list_contains(&audience->clients, &requester->address)) &&
           (audience->users.count == 0 ||
            (requester->user.length > 0 && any_matches(&audience->users, requester->user)));
}

static bool is_the_time(const struct period_list *periods, int64_t time)
{
    struct tm local = {0};

    localtime_r(&(time_t){time / SECOND}, &local);
    for (size_t index = 0; index < periods->count; index++)
        if (period_contains(&periods->items[index], &local))
            return true;
    return false;
}

/* The scheme and the authority. It is empty unless the text begins with them, and has a path. */
static struct slice origin_of(struct slice text)
{
    struct slice rest = text;

    if (!slice_ends_with(slice_cut(&rest, '/'), SLICE(":")) || !slice_starts_with(rest, SLICE("/")))
        return (struct slice){0};
    rest = slice_skip(rest, 1);

    const char *path = memchr(rest.data, '/', rest.length);
    return slice_first(text, path != NULL ? (size_t)(path - text.data) : 0);
}

/* A pattern that spells the end of a host must not find it in another host's path or query. */
static bool any_matches_url(const struct string_list *patterns, struct slice url)
{
    for (size_t index = 0; index < patterns->count; index++) {
        struct slice pattern = slice_from(patterns->items[index]), origin = origin_of(pattern);
        if (slice_matches(url, pattern) &&
            (origin.length == 0 || slice_ends_with(origin, SLICE("*")) ||
             slice_matches(origin_of(url), origin)))
            return true;
    }
    return false;
}

/* Servers disagree on where ".." leads, so no URL with one is allowed by its pattern. */
static bool lists_url(const struct access_rule *rule, const struct http_url *url)
{
    struct buffer meaning = {0};
    bool climbs = http_write_meaning(&meaning, url);
    bool is_listed = any_matches_url(&rule->urls, buffer_slice(&meaning));
    struct slice query = url->path;

    slice_cut(&query, '?');
    if (!is_listed && slice_matches(url->path, SLICE("*?*"))) {
        buffer_append(&meaning, SLICE("?"));
        buffer_append_unescaped(&meaning, query);
        is_listed = any_matches_url(&rule->urls, buffer_slice(&meaning));
    }
    buffer_free(&meaning);
    return is_listed && !(climbs && rule->allow);
}

static bool lists_destination(const struct access_rule *rule, const struct destination *destination)
{
    return !destination->tunnel &&
           (lists_url(rule, destination->url) ||
            (destination->plain_url != NULL && lists_url(rule, destination->plain_url)));
}

bool conditions_hold(const struct access_rule *rule, const struct requester *requester,
                     const struct destination *destination)
{
    if (!audience_includes(&rule->audience, requester) ||
        (rule->times.count > 0 && !is_the_time(&rule->times, requester->time)))
        return false;
    /* It may allow some of the requests that are to come through this connection. */
    if (destination->is_inspected && rule->allow)
        return true;
    /* Some servers take a method in any case. */
    return (rule->methods.count == 0 ||
            slice_is_among_caseless(requester->method, rule->methods.items, rule->methods.count)) &&
           (rule->urls.count == 0 || lists_destination(rule, destination));
}
