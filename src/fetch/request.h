/* A client's request. A fetch shares it, and may keep it after the client has gone. */
#pragma once

#include "base/clock.h"
#include "cache/rules.h"
#include "fetch/context.h"
#include "http/forward.h"

enum route_kind {
    ROUTE_ORIGIN,
    ROUTE_TUNNEL, /* by CONNECT */
    ROUTE_LOCAL,  /* to the daemon itself */
};

enum entrance {
    ENTRANCE_PROXY,
    ENTRANCE_INSPECTED,   /* inside a CONNECT whose TLS ends here */
    ENTRANCE_INTERCEPTED, /* at intercept.http, or as the ClientHello at intercept.https */
    ENTRANCE_MIRROR,      /* at /v2/ on the daemon's own port */
};

/* Where a request comes from and where it goes, whatever its URL and its key say. */
struct route {
    struct requester client;
    enum entrance entrance;
    enum route_kind kind;
    struct destination destination;
    bool is_nameless; /* it came with no Host, and many sites may share the address */
    uint64_t pin; /* as in struct dial_order: for NTLM and Negotiate, which log in a connection */
};

struct request {
    int references; /* all on one worker */
    struct fetch_context *context;
    struct lease *lease;
    const struct snapshot *snapshot;
    const struct settings *settings;

    /* The first steps of its transaction set these, and they never change after that. */
    struct route route;
    struct http_url url;
    struct slice url_text, key;
    struct matched_rules rules; /* as far as they do not depend on the content type */
    struct http_directives directives;
    bool has_body, wants_upgrade;
    struct stored public_mark; /* see mark.h; may be empty */

    const struct access_rule *reporting_rule; /* the first that would have denied it; or NULL */

    struct buffer text, url_buffer, key_buffer, mark_key;
    struct buffer made_url;      /* what `url` points into, where the head does not spell it */
    struct buffer reported_host; /* that `reporting_rule` objects to */
    struct http_url plain_url;   /* `url` before the rules, which may upgrade it */
    char user[USER_NAME_LIMIT];
    struct http_head head;
};

/* It has no method, target or fields until it is parsed. */
struct request *request_create(struct fetch_context *context);
struct request *request_hold(struct request *request);
void request_release(struct request *request);
void request_destroy_spares(struct fetch_context *context);

/* Copies `text`, which is one head in the syntax of HTTP/1. */
bool request_parse(struct request *request, struct slice text, struct http_fault *fault);

/* Copies the name of the user who has logged in. */
void request_set_user(struct request *request, struct slice name);

/* Makes the address that an intercepted client meant the URL's host and port. */
void request_aim_at_arrival(struct request *request);

/* Once the URL and the route's kind are known: applies the rules, and sets the destination. */
void request_settle_route(struct request *request);

/* By name only: for its own destination, or for one that a redirect or a challenge names. */
bool request_may_reach(struct request *request, const struct destination *destination,
                       struct problem *problem);
/* Notes any rule that only reports. `address` is as for acl_find_report(). */
void request_note_report(struct request *request, const struct destination *destination,
                         const struct address *address);

/* Takes from a GET or HEAD what, by the rules, would only keep its response from being shared. */
void request_normalise(struct request *request);

struct matched_rules request_match_rules(const struct request *request, struct slice content_type);

/* Whether the origin might answer this request's credentials otherwise than with that response. */
bool request_may_get_another(const struct request *request, const struct response *response);
/* What a stranger got, such as a login page or a 404, is no answer for a known user. */
bool request_needs_own_answer(const struct request *request, const struct response *response);

/* Whether a rate limit holds for what is fetched for it. */
static inline bool request_is_rate_limited(const struct request *request)
{
    struct rate_limits *limits = request->snapshot->rate_limits;

    return limits != NULL && rate_limits_hold(limits, &request->route.client, true);
}

/* An intercepted client means its PURGE for the origin. */
static inline bool request_is_purge(const struct request *request)
{
    return request->head.method == HTTP_METHOD_PURGE && request->route.client.arrival.port == 0;
}

static inline bool request_names_digest(const struct request *request)
{
    return request->rules.digest.algorithm != DIGEST_NONE;
}

/* Whether what is fetched for it is stored as guarded: see guard.h. */
static inline bool request_is_guarded(const struct request *request)
{
    return request->rules.ask == ASK_ALWAYS ||
           (request->rules.ask == ASK_PRIVATE && http_has_credentials(&request->head));
}

static inline bool request_may_contact_origin(const struct request *request)
{
    return !*request->context->offline && !request->directives.only_if_cached;
}

/* How long one wait for the disk may take before the request does without it. */
static inline int64_t request_disk_patience(const struct request *request)
{
    return MIN(request->settings->timeouts.collapse, request->settings->timeouts.stall);
}

/* Writes a Via line for a message that arrived as this head did; NULL stands for HTTP/1.1. */
void request_write_via(const struct request *request, struct buffer *output,
                       const struct http_head *arrival);
/* Writes the request's own Via lines, and then this proxy's. */
void request_write_via_chain(const struct request *request, struct buffer *output);
