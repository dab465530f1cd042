/* The commands that are about stored objects: list, purge and why. */
#include "admin/commands.h"

#include "base/clock.h"
#include "base/units.h"
#include "cache/rules.h"
#include "http/forward.h"

/* What an argument names, spelled as the proxy would spell a request for it. */
struct subject {
    const struct command *command;
    bool is_glob;
    struct buffer url, key; /* with a glob, the key is a pattern */
    int64_t variants;
};

static const struct cache_settings *settings_of(const struct subject *subject)
{
    return &subject->command->snapshot->settings->cache;
}

static bool name_url(struct subject *subject)
{
    struct slice text = subject->command->argument;
    struct http_url url;
    struct http_fault fault;
    struct matched_rules rules;

    if (!http_parse_url(text, &url, &fault) || !http_unwrap_https(&url, &fault))
        return fail(subject->command->failure,
                    "\"%.*s\" is not a URL such as http://example.org/file: %s",
                    SLICE_PRINT(slice_first(text, 200)), fault.cause);
    rules_settle_url(settings_of(subject), &url, SLICE(""), &subject->url, &rules);
    rules_write_key(&rules, &url, buffer_slice(&subject->url), &subject->key);
    return true;
}

/*
 * A glob whose stars all lie in the path is spelled like a URL. Any other is taken as it is, and so
 * is the key of a mirrored file, which "list" shows.
 */
static bool name_url_or_glob(struct subject *subject)
{
    struct slice text = subject->command->argument, rest = text;
    struct slice fixed = slice_cut(&rest, '*');

    subject->is_glob = fixed.length < text.length;
    if (!subject->is_glob && !slice_starts_with(text, SLICE("mirror+")))
        return name_url(subject);
    if (!slice_matches(fixed, SLICE("*://*/*")) || !name_url(subject))
        buffer_append(&subject->key, text);
    return true;
}

static void free_subject(struct subject *subject)
{
    buffer_free(&subject->url);
    buffer_free(&subject->key);
}

/* How much longer the item stays fresh under the rules in force: 0 or less once it is stale. */
static int64_t freshness_left(const struct subject *subject, const struct cache_item *item,
                              struct slice text, int64_t now)
{
    struct http_url url;
    struct http_fault fault;
    struct matched_rules rules;

    if (!http_parse_url(text, &url, &fault))
        url = (struct http_url){0}; /* the key of a mirrored file */
    rules_apply(settings_of(subject),
                &(struct rule_subject){&url, text, .content_type = item->content_type}, &rules);

    int64_t left =
        http_lifetime(item->freshness, &rules.overrides) - http_age(item->freshness, now);
    return rules.overrides.always_revalidate ? MIN(left, 0) : left;
}

static struct quantity format_time(int64_t time)
{
    struct quantity date = {"-"};
    time_t second = (time_t)(time / SECOND);
    struct tm parts;

    if (gmtime_r(&second, &parts) != NULL)
        strftime(date.text, sizeof date.text, "%Y-%m-%dT%H:%M:%SZ", &parts);
    return date;
}

static bool list_item(void *owner, const struct cache_item *item)
{
    const struct subject *subject = owner;
    struct answer *answer = subject->command->answer;

    if (subject->is_glob && !slice_matches(item->key, buffer_slice(&subject->key)))
        return true;

    int64_t now = clock_wall(), left = freshness_left(subject, item, item->key, now);
    answer_line(answer, "%d\t%lld\t%s\t%s\t%s\t%.*s", item->freshness->status,
                (long long)item->present, item->present == item->length ? "whole" : "partial",
                left > 0 ? "fresh" : "stale", format_time(now + left).text, SLICE_PRINT(item->key));
    return !answer->abandoned;
}

bool command_list(const struct command *command)
{
    struct subject subject = {.command = command};

    if (!name_url_or_glob(&subject))
        return false;
    if (subject.is_glob)
        cache_visit_all(command->admin->cache, list_item, &subject);
    else
        cache_visit_key(command->admin->cache, buffer_slice(&subject.key), list_item, &subject);
    free_subject(&subject);
    return true;
}

bool command_purge(const struct command *command)
{
    struct subject subject = {.command = command};
    struct cache *cache = command->admin->cache;

    if (!name_url_or_glob(&subject))
        return false;

    struct slice key = buffer_slice(&subject.key);
    long long count =
        subject.is_glob ? cache_purge_matching(cache, key) : cache_purge_key(cache, key);
    free_subject(&subject);
    if (count < 0)
        return fail(command->failure, "the objects are no longer served, but the disk would not "
                                      "confirm it, so they may be back after a restart");
    answer_line(command->answer, "purged %lld object%s", count, count == 1 ? "" : "s");
    return true;
}

static void explain_body(struct answer *answer, const struct cache_item *item, int64_t now)
{
    answer_line(answer, "  A %d response of %s, received %s ago.", item->freshness->status,
                item->length < 0 ? "a length not yet known" : format_size(item->length).text,
                format_duration(MAX(now - item->freshness->arrival.time, 0)).text);
    if (item->present != item->length)
        answer_line(answer, "  Only %s of it is stored so far.", format_size(item->present).text);
    if (item->vary.length > 0)
        answer_line(answer, "  It is for requests that agree in: %.*s.", SLICE_PRINT(item->vary));
}

static void explain_freshness(struct answer *answer, const struct cache_item *item, int64_t left,
                              int64_t now)
{
    if (left > 0)
        answer_line(answer, "  It is fresh until %s, which is in %s.", format_time(now + left).text,
                    format_duration(left).text);
    else if (item->freshness->has_validator)
        answer_line(answer, "  It is stale: the origin will be asked whether it has changed.");
    else
        answer_line(answer, "  It is stale, and has no validator: it will be fetched again.");
    if (left > 0 && item->freshness->explicit_lifetime == HTTP_UNSET)
        answer_line(answer, "  The origin gave no lifetime, so that is an estimate or a rule's.");
}

static bool explain_item(void *owner, const struct cache_item *item)
{
    struct subject *subject = owner;
    struct answer *answer = subject->command->answer;
    struct slice url = buffer_slice(&subject->url);
    int64_t now = clock_wall();

    if (subject->variants++ == 0)
        answer_line(answer, "%.*s is cached.", SLICE_PRINT(url));
    else
        answer_line(answer, "So is another variant.");
    explain_body(answer, item, now);
    explain_freshness(answer, item, freshness_left(subject, item, url, now), now);
    return !answer->abandoned;
}

static void explain_last_fetch(const struct subject *subject)
{
    struct answer *answer = subject->command->answer;
    enum outcome outcome;
    int status;
    int64_t time;

    if (!cache_last_outcome(subject->command->admin->cache, buffer_slice(&subject->key), &outcome,
                            &status, &time)) {
        if (subject->variants == 0)
            answer_line(answer, "  No recent fetch of it is remembered.");
        return;
    }
    struct quantity ago = format_duration(MAX(clock_wall() - time, 0));
    if (outcome != OUTCOME_STORED)
        answer_line(answer, "  Its last response, a %d from %s ago, was not stored because %s.",
                    status, ago.text, outcome_explanation(outcome));
    else if (subject->variants == 0)
        answer_line(answer, "  It was stored %s ago, and has since been evicted or purged.",
                    ago.text);
}

bool command_why(const struct command *command)
{
    struct subject subject = {.command = command};

    if (!name_url(&subject))
        return false;
    cache_visit_key(command->admin->cache, buffer_slice(&subject.key), explain_item, &subject);
    if (subject.variants == 0)
        answer_line(command->answer, "%.*s is not cached.",
                    SLICE_PRINT(buffer_slice(&subject.url)));
    explain_last_fetch(&subject);
    free_subject(&subject);
    return true;
}
