/* `larderctl why`: whether a URL is cached, and what has kept it out. */
#include "admin/subject.h"

#include "admin/preset_hosts.h"
#include "base/clock.h"
#include "log/usage.h"

/* About one spelling of the subject. */
struct inquiry {
    const struct subject *subject;
    const struct admin *admin;
    struct answer *answer;
    struct slice url, key;
    int64_t variants;
};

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
    struct inquiry *inquiry = owner;
    struct answer *answer = inquiry->answer;
    int64_t now = clock_wall();

    if (inquiry->variants++ == 0)
        answer_line(answer, "%.*s is cached.", SLICE_PRINT(inquiry->url));
    else
        answer_line(answer, "So is another variant.");
    explain_body(answer, item, now);
    explain_freshness(answer, item,
                      subject_freshness_left(inquiry->subject, item, inquiry->url, now), now);
    return !answer->abandoned;
}

static struct quantity time_since(int64_t time)
{
    return format_duration(MAX(clock_wall() - time, 0));
}

/* Each of the next three returns whether it knew anything. */

static bool explain_last_fetch(const struct inquiry *inquiry)
{
    enum outcome outcome;
    int status;
    int64_t time;

    if (!cache_last_outcome(inquiry->admin->cache, inquiry->key, &outcome, &status, &time))
        return false;
    if (outcome != OUTCOME_STORED)
        answer_line(inquiry->answer,
                    "  Its last response, a %d from %s ago, was not stored because %s.", status,
                    time_since(time).text, outcome_explanation(outcome));
    else if (inquiry->variants == 0)
        answer_line(inquiry->answer,
                    "  It was stored %s ago, and has since been evicted or purged.",
                    time_since(time).text);
    return true;
}

/* By the settings, since a tunnel is counted only when it ends, and its URLs are never seen. */
static bool explain_tunnel(const struct inquiry *inquiry, struct slice host)
{
    const struct snapshot *snapshot = inquiry->subject->command->snapshot;
    const struct https_settings *https = &snapshot->settings->https;
    const char *preset = preset_that_inspects(snapshot->settings, host), *cause;

    if (!domain_set_contains(https->inspect, host))
        cause = "https.inspect does not list it";
    else if (!domain_set_contains(snapshot->inspected, host))
        cause = "the CA does not cover it";
    else if (https->clients.count > 0)
        cause = "a client is not in https.clients";
    else
        return false;
    answer_line(inquiry->answer, "  HTTPS to %.*s is tunnelled, and cannot be cached, while %s.",
                SLICE_PRINT(host), cause);
    if (preset != NULL)
        answer_line(inquiry->answer, "  The %s preset is for this host.", preset);
    return true;
}

/* The latest that is about the URL itself, or else about its host. */
static const struct incident *find_incident(struct incident_list list, struct slice url,
                                            struct slice host)
{
    const struct incident *found = NULL;

    for (size_t index = 0; index < list.count; index++) {
        const struct incident *incident = &list.incidents[index];
        if (incident_is_for(incident, url))
            return incident;
        if (found == NULL && slice_equals_caseless(slice_from(incident->host), host))
            found = incident;
    }
    return found;
}

static bool explain_incident(const struct inquiry *inquiry, enum incident_kind kind,
                             struct slice host)
{
    struct incident_list list = usage_read_incidents(reports_usage(inquiry->admin->reports), kind);
    const struct incident *incident = find_incident(list, inquiry->url, host);
    bool is_known = incident != NULL;

    if (is_known && kind == INCIDENT_CA_REFUSAL)
        answer_line(inquiry->answer, "  A client refused the CA for %s, %s ago.", incident->host,
                    time_since(incident->time).text);
    else if (is_known)
        answer_line(inquiry->answer, "  A request for %s %s denied %s ago%s%s.",
                    incident_is_for(incident, inquiry->url) ? "it" : incident->url,
                    incident->is_only_reported ? "would have been" : "was",
                    time_since(incident->time).text,
                    incident->rule[0] != '\0' ? ", by the rule " : "", incident->rule);
    free(list.incidents);
    return is_known;
}

static void explain_absence(const struct inquiry *inquiry)
{
    struct http_url url;
    struct http_fault fault;

    answer_line(inquiry->answer, "%.*s is not cached.", SLICE_PRINT(inquiry->url));

    bool is_explained = explain_last_fetch(inquiry);
    if (http_parse_url(inquiry->url, &url, &fault)) {
        if (url.secure && !is_explained)
            is_explained = explain_tunnel(inquiry, url.host);
        is_explained |= url.secure && explain_incident(inquiry, INCIDENT_CA_REFUSAL, url.host);
        is_explained |= explain_incident(inquiry, INCIDENT_DENIAL, url.host);
    }
    if (!is_explained)
        answer_line(inquiry->answer, "  No recent fetch of it is remembered.");
}

static struct inquiry inquiry_of(const struct subject *subject, size_t index)
{
    return (struct inquiry){.subject = subject,
                            .admin = subject->command->admin,
                            .answer = subject->command->answer,
                            .url = buffer_slice(&subject->spellings[index].url),
                            .key = buffer_slice(&subject->spellings[index].key)};
}

bool command_why(const struct command *command)
{
    struct subject subject;
    bool is_cached = false;

    if (!subject_of_url(command, &subject))
        return false;
    for (size_t index = 0; index < subject.count; index++) {
        struct inquiry inquiry = inquiry_of(&subject, index);
        cache_visit_key(command->admin->cache, inquiry.key, explain_item, &inquiry);
        if (inquiry.variants > 0)
            explain_last_fetch(&inquiry);
        is_cached |= inquiry.variants > 0;
    }
    for (size_t index = 0; !is_cached && index < subject.count; index++) {
        struct inquiry inquiry = inquiry_of(&subject, index);
        explain_absence(&inquiry);
    }
    subject_free(&subject);
    return true;
}
