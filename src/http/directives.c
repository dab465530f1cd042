/* Reads Cache-Control (RFC 9111 section 5.2) and Pragma. */
#include "http/freshness.h"

#include "http/syntax.h"

/* The most field names that all of a response's private="..." and no-cache="..." may hold. */
#define NAME_LIMIT 64

#define FLAG(name, member)                                                                         \
    {                                                                                              \
        {name, sizeof(name) - 1}, offsetof(struct http_directives, member), false                  \
    }
#define DURATION(name, member)                                                                     \
    {                                                                                              \
        {name, sizeof(name) - 1}, offsetof(struct http_directives, member), true                   \
    }

static const struct rule {
    struct slice name;
    size_t offset;
    bool is_duration;
} rules[] = {
    DURATION("max-age", max_age),
    DURATION("s-maxage", shared_max_age),
    DURATION("max-stale", max_stale),
    DURATION("min-fresh", min_fresh),
    DURATION("stale-while-revalidate", stale_while_revalidate),
    DURATION("stale-if-error", stale_if_error),
    FLAG("no-cache", no_cache),
    FLAG("no-store", no_store),
    FLAG("private", is_private),
    FLAG("public", is_public),
    FLAG("must-revalidate", must_revalidate),
    FLAG("proxy-revalidate", proxy_revalidate),
    FLAG("must-understand", must_understand),
    FLAG("immutable", immutable),
    FLAG("only-if-cached", only_if_cached),
};

struct directive {
    struct slice name, argument;
};

/* Section 5.2: an argument may be a token or a quoted string. */
static bool next_directive(struct http_list *list, struct directive *directive)
{
    struct slice member;

    if (!http_list_next(list, &member))
        return false;
    directive->name = slice_trim(slice_cut(&member, '='));
    directive->argument = http_unquote(slice_trim(member));
    return true;
}

static bool may_name_fields(struct directive directive)
{
    return slice_equals_caseless(directive.name, SLICE("private")) ||
           slice_equals_caseless(directive.name, SLICE("no-cache"));
}

/* A response cannot be stored without the fields that a cache acts on. */
static bool can_be_withheld(struct slice name)
{
    enum http_field_id id = http_identify_field(name);

    return id == HTTP_SET_COOKIE || (id == HTTP_OTHER_FIELD && http_is_token(name));
}

/*
 * Sections 5.2.2.4 and 5.2.2.7: whether leaving out some fields satisfies the directive. If not,
 * it counts for the whole response, which is always allowed.
 */
static bool is_about_fields(struct directive directive, size_t *name_count)
{
    struct http_list list = http_list_in(directive.argument);
    size_t count_before = *name_count;

    if (!may_name_fields(directive))
        return false;
    for (struct slice name; http_list_next(&list, &name);)
        if (++*name_count > NAME_LIMIT || !can_be_withheld(name))
            return false;
    return *name_count > count_before;
}

/* Section 4.2.1: the first occurrence counts, and an invalid value errs on the side of stale. */
static void read_duration(struct directive directive, int64_t *duration)
{
    if (*duration != HTTP_UNSET || http_parse_seconds(directive.argument, duration))
        return;
    bool unlimited =
        directive.argument.length == 0 && slice_equals_caseless(directive.name, SLICE("max-stale"));
    *duration = unlimited ? INT64_MAX : 0;
}

static void apply(struct directive directive, struct http_directives *directives)
{
    for (const struct rule *rule = rules; rule < rules + COUNT_OF(rules); rule++) {
        if (!slice_equals_caseless(directive.name, rule->name))
            continue;
        void *member = (char *)directives + rule->offset;
        if (rule->is_duration)
            read_duration(directive, member);
        else
            *(bool *)member = true;
        return;
    }
}

static void read_directives(const struct http_head *head, bool is_response,
                            struct http_directives *directives)
{
    struct http_list list = http_list_of(head, HTTP_CACHE_CONTROL);
    size_t name_count = 0;

    *directives = (struct http_directives){
        .max_age = HTTP_UNSET,
        .shared_max_age = HTTP_UNSET,
        .max_stale = HTTP_UNSET,
        .min_fresh = HTTP_UNSET,
        .stale_while_revalidate = HTTP_UNSET,
        .stale_if_error = HTTP_UNSET,
    };
    /* RFC 1945 section 10.12 defines Pragma for requests, but old servers mean the same by it. */
    if (!http_has(head, HTTP_CACHE_CONTROL))
        directives->no_cache = http_lists(head, HTTP_PRAGMA, SLICE("no-cache"));
    for (struct directive directive; next_directive(&list, &directive);)
        if (!is_response || !is_about_fields(directive, &name_count))
            apply(directive, directives);
}

void http_read_request_directives(const struct http_head *request,
                                  struct http_directives *directives)
{
    read_directives(request, false, directives);
}

void http_read_response_directives(const struct http_head *response,
                                   struct http_directives *directives)
{
    read_directives(response, true, directives);
}

void http_mark_withheld(const struct http_head *response, const struct http_head *head,
                        bool withheld[HTTP_FIELD_LIMIT])
{
    struct http_list list = http_list_of(response, HTTP_CACHE_CONTROL);
    size_t name_count = 0;

    for (struct directive directive; next_directive(&list, &directive);) {
        if (!is_about_fields(directive, &name_count))
            continue;
        struct http_list names = http_list_in(directive.argument);
        for (struct slice name; http_list_next(&names, &name);)
            for (size_t index = 0; index < head->field_count; index++)
                withheld[index] |= slice_equals_caseless(head->fields[index].name, name);
    }
}
