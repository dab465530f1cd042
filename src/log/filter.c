#include "log/filter.h"

#define HOST_LIMIT 256

static const char *const field_names[FILTER_FIELD_COUNT] = {"host", "client", "user", "result",
                                                            "reason"};

static bool find_result(struct slice word, enum counter *result)
{
    static const struct {
        const char *word;
        enum counter counter;
    } results[] = {
        {"hit", COUNTER_HITS},      {"miss", COUNTER_MISSES},  {"tunnel", COUNTER_TUNNELS},
        {"denied", COUNTER_DENIED}, {"error", COUNTER_ERRORS}, {"would_deny", COUNTER_WOULD_DENY},
    };

    for (size_t index = 0; index < COUNT_OF(results); index++) {
        if (slice_equals_caseless(word, slice_from(results[index].word))) {
            *result = results[index].counter;
            return true;
        }
    }
    return false;
}

static bool is_reason(struct slice word)
{
    for (enum reason reason = REASON_NONE + 1; reason < REASON_COUNT; reason++) {
        if (slice_equals(word, slice_from(reason_label(reason))))
            return true;
    }
    return false;
}

static enum filter_field guess_field(struct slice word)
{
    struct address address;
    enum counter result;

    if (find_result(word, &result))
        return FILTER_RESULT;
    if (is_reason(word))
        return FILTER_REASON;
    return address_parse(slice_cut(&word, '/'), &address) ? FILTER_CLIENT : FILTER_HOST;
}

/* A report's host has neither a URL's brackets nor a final dot. */
static struct slice bare_host(struct slice text)
{
    if (slice_matches(text, SLICE("[*]")))
        return slice_skip(slice_first(text, text.length - 1), 1);
    return slice_first(text, text.length - slice_ends_with(text, SLICE(".")));
}

static bool read_value(struct filter_term *term, struct failure *failure)
{
    struct slice text = term->text;

    if (text.length == 0)
        return fail(failure, "the filter %s= needs a value", field_names[term->field]);
    switch (term->field) {
    case FILTER_HOST:
        term->text = bare_host(text);
        if (slice_matches(text, SLICE("*:*")) && !slice_matches(text, SLICE("*:*:*")) &&
            !slice_matches(text, SLICE("*/*")))
            return fail(failure, "give the host \"%.*s\" without its port",
                        SLICE_PRINT(slice_first(text, 80)));
        return (text.length <= HOST_LIMIT && memchr(text.data, '/', text.length) == NULL) ||
               fail(failure, "\"%.*s\" is not a host, such as example.org",
                    SLICE_PRINT(slice_first(text, 80)));
    case FILTER_CLIENT:
        return network_parse(text, &term->network, failure);
    case FILTER_RESULT:
        return find_result(text, &term->result) ||
               fail(failure, "a result is hit, miss, tunnel, denied, would_deny or error");
    case FILTER_REASON:
        return is_reason(text) ||
               fail(failure, "there is no reason \"%.*s\"", SLICE_PRINT(slice_first(text, 80)));
    default:
        return true;
    }
}

static bool read_term(struct slice word, struct filter_term *term, struct failure *failure)
{
    struct slice value = word, name = slice_cut(&value, '=');

    if (name.length == word.length) {
        *term = (struct filter_term){.field = guess_field(word), .text = word};
        return read_value(term, failure);
    }
    for (enum filter_field field = 0; field < FILTER_FIELD_COUNT; field++) {
        if (slice_equals(name, slice_from(field_names[field]))) {
            *term = (struct filter_term){.field = field, .text = value};
            return read_value(term, failure);
        }
    }
    return fail(failure, "a filter is for host, client, user, result or reason, not \"%.*s\"",
                SLICE_PRINT(slice_first(name, 80)));
}

bool filter_parse(struct slice words, struct filter *filter, struct failure *failure)
{
    filter->count = 0;
    while (words.length > 0) {
        struct slice word = slice_cut(&words, ' ');
        if (word.length == 0)
            continue;
        if (filter->count == FILTER_TERM_LIMIT)
            return fail(failure, "there can be at most %d filters", FILTER_TERM_LIMIT);
        if (!read_term(word, &filter->terms[filter->count++], failure))
            return false;
    }
    return true;
}

static struct slice lower(struct slice text, char room[static HOST_LIMIT])
{
    text = slice_first(text, HOST_LIMIT);
    for (size_t index = 0; index < text.length; index++)
        room[index] = ascii_lower(text.data[index]);
    return (struct slice){room, text.length};
}

/* A pattern stands for the names below it too. */
static bool matches_host(struct slice host, struct slice pattern)
{
    char host_room[HOST_LIMIT], pattern_room[HOST_LIMIT];

    pattern = lower(slice_skip(pattern, slice_starts_with(pattern, SLICE("."))), pattern_room);
    for (host = lower(host, host_room); host.length > 0; slice_cut(&host, '.')) {
        if (slice_matches(host, pattern))
            return true;
    }
    return false;
}

static bool holds(const struct filter_term *term, const struct report *report, enum counter kind)
{
    switch (term->field) {
    case FILTER_HOST:
        return matches_host(report->host, term->text);
    case FILTER_CLIENT:
        return network_contains(&term->network, &report->client);
    case FILTER_USER:
        return slice_equals(report->user, term->text);
    case FILTER_RESULT:
        return term->result == COUNTER_WOULD_DENY ? report->reported_host.length > 0
                                                  : term->result == kind;
    default:
        return slice_equals(slice_from(reason_label(report->reason)), term->text);
    }
}

bool filter_passes(const struct filter *filter, const struct report *report, enum counter kind)
{
    unsigned asked = 0, met = 0;

    for (const struct filter_term *term = filter->terms; term < filter->terms + filter->count;
         term++) {
        asked |= 1U << term->field;
        met |= holds(term, report, kind) ? 1U << term->field : 0;
    }
    return asked == met;
}
