/* Where the response comes from: the cache, another request's fetch, or a fetch of its own. */
#include "proxy/exchange.h"

/* Waiting for a fetch can end in a stale response, whose revalidation is worth one more wait. */
#define ROUND_LIMIT 3

static client_step look_up, abandon_detour, settle_gaps;

static struct exchange *exchange_of(struct fetch_owner *owner)
{
    return CONTAINER_OF(owner, struct exchange, fetching);
}

static enum step_result refuse_to_fetch(struct client *client)
{
    struct exchange *exchange = client->exchange;
    bool offline = client->worker->proxy->offline;
    struct problem problem;

    exchange->cache_status =
        (struct cache_status){.detail = offline ? "offline" : "only-if-cached"};
    exchange->report.result = RESULT_MISS;
    problem_set(&problem, PROBLEM_UNREACHABLE, 504, "The cache cannot answer this request, and %s.",
                offline ? "Larder is offline" : "the request says only-if-cached");
    return reply_with_problem(client, &problem);
}

enum step_result consult_origin_instead(struct client *client)
{
    struct exchange *exchange = client->exchange;

    reply_withdraw(exchange);
    exchange->spurns_stored = exchange->goes_alone = true;
    return consult_cache(client);
}

static void gap_answered(struct fetch_owner *owner, const struct answer *answer)
{
    struct exchange *exchange = exchange_of(owner);
    struct client *client = exchange->client;

    exchange_note_origin(exchange, answer);
    if (answer->kind == ANSWER_JOINED)
        exchange_resume(exchange, reply_from_source(client, answer));
    else if (exchange->bypassed != NULL && (answer->head == NULL || answer->head->status >= 400))
        exchange_resume(exchange, client_go(client, abandon_detour));
    else if (answer->kind == ANSWER_PROBLEM)
        exchange_resume(exchange, reply_with_problem(client, answer->problem));
    else
        exchange_resume(exchange, client_go(client, consult_origin_instead));
}

static bool has_gap(const struct exchange *exchange)
{
    for (size_t index = 0; index < exchange->ranges.count; index++)
        if (object_has_gap(exchange->source.object, exchange->ranges.spans[index]))
            return true;
    return false;
}

/* Others read along, so a part that may be for this client alone is fetched on its own. */
static bool may_fill_gap(const struct exchange *exchange)
{
    const struct request *request = exchange->request;
    bool may_be_private = http_has(&request->head, HTTP_AUTHORIZATION) &&
                          !exchange->source.response->freshness.directives.is_public;

    return object_is_joinable(exchange->source.object) && exchange->ranges.count == 1 &&
           !may_be_private && request_may_contact_origin(request);
}

/* The first gap is fetched before the head goes out, so that a changed object breaks nothing. */
static enum step_result fill_gap(struct client *client)
{
    struct exchange *exchange = client->exchange;
    struct fetch_order order = {FETCH_GAP, exchange->request, exchange->source,
                                exchange->ranges.spans[0], .owner = &exchange->fetching};

    if (!may_fill_gap(exchange))
        return client_go(client, consult_origin_instead);
    exchange->fetching.answered = gap_answered;
    if (!fetch_start(&order))
        return client_go(client, settle_gaps);
    exchange->report.result = RESULT_MISS;
    exchange->report.time_saved = 0;
    exchange->cache_status = (struct cache_status){.forwarded = "partial"};
    if (exchange->bypassed != NULL)
        exchange->cache_status =
            (struct cache_status){.forwarded = "bypass", .detail = "bandwidth"};
    return client_go(client, exchange_await);
}

/* The head also waits for a gap that another client has just asked for. */
static enum step_result settle_gaps(struct client *client)
{
    struct exchange *exchange = client->exchange;

    if (reader_awaits_confirmation(&exchange->reader))
        return client_wait(client, exchange->request->settings->timeouts.collapse,
                           consult_origin_instead);
    client->on_timeout = NULL;
    return has_gap(exchange) ? fill_gap(client) : reply_from_source(client, NULL);
}

static enum step_result abandon_detour(struct client *client)
{
    struct exchange *exchange = client->exchange;

    detour_end(exchange);
    exchange->report.result = RESULT_HIT;
    exchange->cache_status = (struct cache_status){0};
    return client_go(client, settle_gaps);
}

/* A reader of audio or video is a viewer, if the policy is one that manages streams. */
static void seat_viewer(struct exchange *exchange)
{
    const struct stored *source = &exchange->source;

    if (exchange->ranges.count != 1 || !reader_could_be_viewer(&exchange->reader) ||
        !request_match_rules(exchange->request, source->response->content_type).is_media)
        return;
    reader_become_viewer(&exchange->reader);
    if (reader_is_denied(&exchange->reader))
        detour_begin(exchange);
}

static enum result refine_hit(const struct exchange *exchange)
{
    const struct object *object = exchange->source.object;

    if (exchange->status == 304)
        return http_has(&exchange->request->head, HTTP_IF_NONE_MATCH) ? RESULT_INM_HIT
                                                                      : RESULT_IMS_HIT;
    if (object_is_whole(object))
        return object_is_in_memory_tier(object) && !exchange->lookup.loaded ? RESULT_MEMORY_HIT
                                                                            : RESULT_HIT;
    if (exchange->ranges.count == 1 &&
        object_is_arriving(exchange->source.object, exchange->ranges.spans[0]))
        return RESULT_COLLAPSED_HIT;
    return RESULT_HIT;
}

static int64_t time_saved(const struct exchange *exchange)
{
    const struct object *object = exchange->source.object;
    struct http_span span = exchange->ranges.spans[0];

    if (exchange->report.result == RESULT_COLLAPSED_HIT)
        return 0;
    if (exchange->status == 206 && exchange->ranges.count == 1)
        return (int64_t)((double)object_fetch_time(object) * (double)(span.end - span.start) /
                         (double)object_length(object));
    return exchange->ranges.count > 0 ? object_fetch_time(object) : 0;
}

/* Serves a response that was in the cache, or that another request has fetched. */
static enum step_result serve(struct client *client, struct stored stored, enum result result,
                              const struct answer *answer)
{
    struct exchange *exchange = client->exchange;

    exchange->source = stored_hold(stored);
    exchange->may_start_over = true;
    reply_plan(exchange, NULL);
    exchange->report.result = result == RESULT_HIT ? refine_hit(exchange) : result;
    if (result == RESULT_HIT && exchange->report.result == RESULT_COLLAPSED_HIT)
        exchange->cache_status = (struct cache_status){.forwarded = "uri-miss", .collapsed = true};
    exchange->report.time_saved = time_saved(exchange);
    worker_note_hit(client->worker, stored.object, exchange->lookup.loaded);
    lookup_close(&exchange->lookup);
    seat_viewer(exchange);
    if (answer == NULL && !object_is_whole(stored.object))
        return client_go(client, settle_gaps);
    return has_gap(exchange) ? fill_gap(client) : reply_from_source(client, answer);
}

static enum step_result serve_despite_failure(struct client *client)
{
    client->exchange->cache_status.detail = "stale-if-error";
    return serve(client, client->exchange->lookup.found, RESULT_REFRESH_FAILED_STALE, NULL);
}

static enum step_result take_problem(struct client *client, const struct problem *problem)
{
    struct exchange *exchange = client->exchange;
    const struct response *stale = exchange->lookup.found.response;

    if (stale == NULL || problem->kind == PROBLEM_DENIED)
        return reply_with_problem(client, problem);
    if (problem->kind == PROBLEM_UNREACHABLE &&
        http_may_replace_error(&stale->freshness, &exchange->request->directives, 0, clock_wall()))
        return serve_despite_failure(client);

    /* RFC 9111 section 5.2.2.2 asks for 504 when validation is a must and cannot be done. */
    struct problem unvalidated = *problem;
    if (problem->kind == PROBLEM_UNREACHABLE)
        unvalidated.status = 504;
    exchange->report.result = RESULT_REFRESH_FAILED_ERROR;
    return reply_with_problem(client, &unvalidated);
}

static enum step_result take_answer(struct client *client, const struct answer *answer)
{
    struct exchange *exchange = client->exchange;

    switch (answer->kind) {
    case ANSWER_PROBLEM:
        return take_problem(client, answer->problem);
    case ANSWER_ERROR:
        return serve_despite_failure(client);
    case ANSWER_CONFIRMED:
        return serve(client, answer->stored, RESULT_REFRESH_UNMODIFIED, answer);
    case ANSWER_UPGRADED:
        return open_upgraded_tunnel(client, answer);
    case ANSWER_NEW:
        lookup_close(&exchange->lookup);
        exchange->cache_status.stored = answer->is_being_stored;
        exchange->source = stored_hold(answer->stored);
        reply_plan(exchange, answer);
        return reply_from_source(client, answer);
    default:
        if (answer->head->status >= 500 && exchange->lookup.found.object != NULL)
            exchange->report.result = RESULT_REFRESH_FAILED_ERROR;
        lookup_close(&exchange->lookup);
        return reply_by_relay(client, answer);
    }
}

static void answered(struct fetch_owner *owner, const struct answer *answer)
{
    struct exchange *exchange = exchange_of(owner);

    exchange_note_origin(exchange, answer);
    exchange_resume(exchange, take_answer(exchange->client, answer));
}

static enum step_result forward(struct client *client, enum fetch_purpose purpose,
                                struct cache_lock *claim)
{
    struct exchange *exchange = client->exchange;
    struct request *request = exchange->request;

    if (request->has_body) {
        exchange->upload = (struct upload){
            .connection = client->connection, .input = &client->input, .ended = &client->task};
        http_body_start(&exchange->upload.body, &request->head);
        exchange->fetching.upload = &exchange->upload;
    }
    exchange->fetching.answered = answered;
    fetch_start(&(struct fetch_order){purpose, request, exchange->lookup.found, .claim = claim,
                                      .owner = &exchange->fetching});
    return client_go(client, exchange_await);
}

/* The rules hold for hits too: a client may not have from the cache what it could not fetch. */
static bool may_use(const struct request *request, const struct response *response)
{
    struct destination destination = request_destination(request);
    struct problem problem;

    return acl_allows(&request->snapshot->acl, &request->client, &destination,
                      &response->parts.source, &problem);
}

static enum http_reuse judge_reuse(const struct request *request, const struct response *response,
                                   bool *forbidden)
{
    struct matched_rules rules = request_match_rules(request, response->content_type);

    *forbidden = rules.overrides.never_store || !may_use(request, response);
    return http_judge_reuse(&response->freshness, &request->directives, &rules.overrides,
                            clock_wall());
}

static enum step_result stop_waiting(struct client *client)
{
    client->exchange->goes_alone = true;
    return consult_cache(client);
}

static enum step_result await_other_fetch(struct client *client)
{
    struct exchange *exchange = client->exchange;
    struct lookup *lookup = &exchange->lookup;
    enum lookup_status status = cache_lock_collect(lookup);
    bool was_a_miss = exchange->report.result == RESULT_MISS;
    bool forbidden;

    if (status == LOOKUP_PENDING)
        return client_wait(client, exchange->request->settings->timeouts.collapse, stop_waiting);
    if (status == LOOKUP_MISSING)
        return stop_waiting(client);

    enum http_reuse reuse = judge_reuse(exchange->request, lookup->found.response, &forbidden);
    /* A validation that was made for someone else says nothing of what this user would get. */
    bool is_confirmed =
        lookup->shared_is_confirmed && !http_has_credentials(&exchange->request->head);
    if (forbidden || (reuse != HTTP_REUSE_FRESH && !is_confirmed))
        return was_a_miss ? consult_cache(client) : stop_waiting(client);
    exchange->cache_status.collapsed = true;
    return serve(client, lookup->found, RESULT_COLLAPSED_HIT, NULL);
}

/* Others wait only for a request whose response is likely to be of use to them. */
static bool may_lead(const struct exchange *exchange)
{
    const struct request *request = exchange->request;
    const struct response *stale = exchange->lookup.found.response;
    bool is_conditional = http_has(&request->head, HTTP_IF_NONE_MATCH) ||
                          http_has(&request->head, HTTP_IF_MODIFIED_SINCE);

    return request->head.method == HTTP_METHOD_GET && !request->directives.no_store &&
           !request->rules.overrides.never_store &&
           (!is_conditional || (stale != NULL && stale->freshness.has_validator));
}

static enum step_result go_to_origin(struct client *client, const char *reason, enum result result)
{
    struct exchange *exchange = client->exchange;
    const struct request *request = exchange->request;
    struct cache_lock_wish wish = {.may_lead = may_lead(exchange),
                                   .may_wait = !exchange->goes_alone &&
                                               exchange->rounds++ < ROUND_LIMIT &&
                                               !request->directives.no_cache};
    struct cache_lock *claim;

    if (!request_may_contact_origin(request))
        return refuse_to_fetch(client);
    exchange->cache_status = (struct cache_status){.forwarded = reason};
    exchange->report.result = result;
    switch (cache_lock_take(&exchange->lookup, wish, &claim)) {
    case CACHE_LOCK_WAITING:
        return client_go(client, await_other_fetch);
    case CACHE_LOCK_OUTDATED:
        return consult_cache(client);
    default:
        return forward(client, FETCH_STORE, claim);
    }
}

static enum step_result miss(struct client *client)
{
    struct lookup *lookup = &client->exchange->lookup;

    stored_release(&lookup->found);
    return go_to_origin(client, lookup->other_variants ? "vary-miss" : "uri-miss", RESULT_MISS);
}

/* The fetch outlives this request, and no other begins while it has the claim. */
static void revalidate_in_background(struct exchange *exchange)
{
    struct cache_lock_wish wish = {.may_lead = true, .only_one = true};
    struct cache_lock *claim;

    if (cache_lock_take(&exchange->lookup, wish, &claim) == CACHE_LOCK_TAKEN)
        fetch_start(&(struct fetch_order){FETCH_STORE, exchange->request, exchange->lookup.found,
                                          .claim = claim});
}

/* Whoever tries again after a download has hung must not be joined to the same connection. */
static bool is_stuck(const struct request *request, struct object *object)
{
    return request_may_contact_origin(request) &&
           object_skip_hung_fills(object, request->settings->timeouts.collapse) &&
           !object_is_joinable(object);
}

static enum step_result weigh(struct client *client)
{
    struct exchange *exchange = client->exchange;
    const struct request *request = exchange->request;
    struct stored found = exchange->lookup.found;
    bool forbidden;
    enum http_reuse reuse = judge_reuse(request, found.response, &forbidden);

    if (forbidden || is_stuck(request, found.object)) {
        exchange->goes_alone = true;
        return miss(client);
    }
    exchange->cache_status = (struct cache_status){0};
    if (reuse == HTTP_REUSE_FRESH)
        return serve(client, found, RESULT_HIT, NULL);
    if (client->worker->proxy->offline) {
        exchange->cache_status.detail = "offline";
        return serve(client, found, RESULT_OFFLINE_HIT, NULL);
    }
    if (reuse == HTTP_REUSE_AND_VALIDATE) {
        exchange->cache_status.detail = "stale-while-revalidate";
        if (request_may_contact_origin(request))
            revalidate_in_background(exchange);
    }
    if (reuse == HTTP_REUSE_STALE || reuse == HTTP_REUSE_AND_VALIDATE)
        return serve(client, found, RESULT_STALE_HIT, NULL);
    if (reuse == HTTP_VALIDATE_STALE)
        return go_to_origin(client, "stale", RESULT_REFRESH_MODIFIED);
    return go_to_origin(client, "request", RESULT_CLIENT_REFRESH_MISS);
}

static enum step_result look_up(struct client *client)
{
    struct exchange *exchange = client->exchange;
    enum lookup_status status =
        exchange->spurns_stored ? LOOKUP_MISSING : lookup_run(&exchange->lookup);

    /* A disk that takes this long is no better than none. */
    if (status == LOOKUP_PENDING)
        return client_wait(client, request_disk_patience(exchange->request),
                           consult_origin_instead);
    return status == LOOKUP_FOUND ? weigh(client) : miss(client);
}

/* Returns Cache-Status's reason for leaving the cache out, or NULL. */
static const char *reason_to_bypass(const struct request *request)
{
    const struct http_head *head = &request->head;

    if (head->method != HTTP_METHOD_GET && head->method != HTTP_METHOD_HEAD)
        return "method";
    /* RFC 9111 section 4.3.2 leaves these preconditions to the origin. */
    if (request->has_body || request->wants_upgrade || http_has(head, HTTP_IF_MATCH) ||
        http_has(head, HTTP_IF_UNMODIFIED_SINCE))
        return "bypass";
    return NULL;
}

enum step_result consult_cache(struct client *client)
{
    struct exchange *exchange = client->exchange;
    const struct request *request = exchange->request;
    const char *reason = reason_to_bypass(request);

    if (reason == NULL) {
        lookup_open(&exchange->lookup, client->worker->cache, request->key, &request->head,
                    &client->task);
        return client_go(client, look_up);
    }
    if (!request_may_contact_origin(request))
        return refuse_to_fetch(client);
    exchange->cache_status.forwarded = reason;
    exchange->report.result = RESULT_MISS;
    return forward(client, FETCH_RELAY, NULL);
}
