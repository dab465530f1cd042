/* What the cache has for a request, or will have when another request's fetch answers. */
#include "transaction/await.h"

#include "cache/fill.h"
#include "fetch/backoff.h"
#include "fetch/guard.h"
#include "fetch/mark.h"
#include "fetch/stale.h"
#include "http/coding.h"
#include "http/credentials.h"
#include "http/extent.h"

static void open_lookup(struct transaction *transaction)
{
    const struct request *request = transaction->request;

    lookup_open(&transaction->lookup, request->context->cache_handle, request->key, &request->head,
                transaction->transport->wake);
}

enum step step_find_mark(struct transaction *transaction)
{
    const struct request *request = transaction->request;

    lookup_open(&transaction->lookup, request->context->cache_handle,
                buffer_slice(&request->mark_key), &request->head, transaction->transport->wake);
    return STEP_AWAIT_MARK;
}

enum step step_await_mark(struct transaction *transaction)
{
    struct request *request = transaction->request;
    struct lookup *lookup = &transaction->lookup;

    if (lookup_run(lookup) == LOOKUP_PENDING)
        return wait_up_to(transaction, FOR_DISK, request_disk_patience(request), STEP_LOOK_UP);
    request->public_mark = stored_hold(lookup->found);
    if (lookup->found.object != NULL)
        tell_policy_of_hit(transaction, lookup->found.object);
    return STEP_LOOK_UP;
}

enum step step_look_up(struct transaction *transaction)
{
    open_lookup(transaction);
    return STEP_AWAIT_LOOKUP;
}

enum step step_await_lookup(struct transaction *transaction)
{
    const struct request *request = transaction->request;
    struct stored *found = &transaction->lookup.found;

    /* A disk that takes this long is no better than none. */
    if (lookup_run(&transaction->lookup) == LOOKUP_PENDING)
        return wait_up_to(transaction, FOR_DISK, request_disk_patience(request), STEP_RESTART);
    /* Clients ask for a tag by HEAD and fetch it by digest, so the mark may be all there is. */
    if (request->head.method == HTTP_METHOD_HEAD && request->public_mark.object != NULL &&
        (found->response == NULL || guard_covers(request, found->response))) {
        stored_release(found);
        *found = mark_expand(request);
    }
    return found->response != NULL ? STEP_CHECK_FRESHNESS : STEP_MISS;
}

static bool wants_only_a_part(const struct request *request)
{
    return http_has(&request->head, HTTP_RANGE) &&
           !slice_equals(http_value(&request->head, HTTP_RANGE), SLICE("bytes=0-"));
}

/* Until its last byte a body is not proved by its digest, and only who waits for that would know.
 */
static bool is_unproved(const struct request *request, struct object *object)
{
    if (!request_names_digest(request) || request->head.method != HTTP_METHOD_GET)
        return false;

    struct http_span whole = http_whole_span(object_length(object));
    return object_has_gap(object, whole) ||
           (wants_only_a_part(request) && object_is_arriving(object, whole));
}

/* Returns false if this request may not have the response at all, however fresh. */
static bool check_reuse(const struct request *request, struct stored stored, enum http_reuse *reuse)
{
    const struct response *response = stored.response;
    struct matched_rules rules = request_match_rules(request, response->content_type);
    struct problem problem;

    *reuse = http_judge_reuse(&response->freshness, &request->directives, &rules.overrides,
                              clock_wall());
    if (guard_covers(request, response)) {
        if (*reuse != HTTP_REUSE_FRESH || !guard_remembers_yes(request, response))
            *reuse = HTTP_VALIDATE_STALE;
    } else if (response->freshness.directives.is_private) {
        return false; /* it was guarded by a rule that has gone */
    } else if (request_needs_own_answer(request, response)) {
        *reuse = *reuse == HTTP_REUSE_FRESH ? HTTP_VALIDATE_ON_REQUEST : HTTP_VALIDATE_STALE;
    }
    /* A client may not have from the cache what it could not fetch. */
    return !rules.overrides.never_store && !is_unproved(request, stored.object) &&
           http_accepts_coding(&request->head, response->unvaried_coding) &&
           acl_allows(&request->snapshot->acl, &request->route.client, &request->route.destination,
                      &response->parts.source, &problem);
}

/*
 * Whoever tries again after a download has hung must not be joined to the same connection. What
 * has come so far is of use only if the rest can be fetched by itself.
 */
static bool has_hung_for_good(const struct request *request, struct object *object)
{
    return request_may_contact_origin(request) &&
           object_skip_hung_fills(object, request->settings->timeouts.collapse) &&
           !object_is_joinable(object);
}

/* The fetch outlives this request, and no other begins while it has the lock. */
static void revalidate_in_background(struct transaction *transaction)
{
    struct cache_lock_wish wish = {.may_lead = true, .only_one = true};
    struct cache_lock *lock;

    if (request_may_contact_origin(transaction->request) &&
        cache_lock_take(&transaction->lookup, wish, &lock) == CACHE_LOCK_TAKEN)
        fetch_start(&(struct fetch_order){FETCH_STORE, transaction->request,
                                          transaction->lookup.found, .lock = lock});
}

static enum step serve(struct transaction *transaction, enum result result, const char *detail)
{
    transaction->report.result = result;
    transaction->cache_status = (struct cache_status){.detail = detail};
    return STEP_HIT;
}

static enum step go_to_origin(struct transaction *transaction, enum result result,
                              enum forwarded reason)
{
    transaction->report.result = result;
    transaction->cache_status = (struct cache_status){.forwarded = reason};
    return STEP_LOCK;
}

enum step step_check_freshness(struct transaction *transaction)
{
    const struct request *request = transaction->request;
    struct stored found = transaction->lookup.found;
    enum http_reuse reuse;

    if (!check_reuse(request, found, &reuse) || has_hung_for_good(request, found.object)) {
        transaction->lock_waits_left = 0;
        return STEP_MISS;
    }
    if (reuse == HTTP_REUSE_FRESH)
        return serve(transaction, RESULT_HIT, NULL);
    if (*request->context->offline && stale_may_serve_offline(request, found))
        return serve(transaction, RESULT_OFFLINE_HIT, "offline");
    if (!http_demands_validation(&request->directives) && backoff_holds(request) &&
        stale_may_stand_in(request, found, 429))
        return serve(transaction, RESULT_STALE_HIT, "retry-after");
    if (reuse == HTTP_REUSE_AND_VALIDATE && request_may_contact_origin(request) &&
        !stale_may_renew_in_background(request, found))
        reuse = HTTP_VALIDATE_STALE;
    switch (reuse) {
    case HTTP_REUSE_AND_VALIDATE:
        revalidate_in_background(transaction);
        return serve(transaction, RESULT_STALE_HIT, "stale-while-revalidate");
    case HTTP_REUSE_STALE:
        return serve(transaction, RESULT_STALE_HIT, NULL);
    case HTTP_VALIDATE_STALE:
        return go_to_origin(transaction, RESULT_REFRESH_MODIFIED, FORWARDED_STALE);
    default:
        return go_to_origin(transaction, RESULT_CLIENT_REFRESH_MISS, FORWARDED_REQUEST);
    }
}

/* What is stored has proved of no use to this request, which now goes to the origin by itself. */
enum step step_restart(struct transaction *transaction)
{
    ENSURE(!head_is_sent(transaction));
    source_close(&transaction->source);
    open_lookup(transaction);
    transaction->lock_waits_left = 0;
    transaction->report.time_saved = transaction->hit_until = 0;
    return STEP_MISS;
}

enum step step_miss(struct transaction *transaction)
{
    stored_release(&transaction->lookup.found);
    return go_to_origin(transaction, RESULT_MISS,
                        transaction->lookup.other_variants ? FORWARDED_VARY_MISS
                                                           : FORWARDED_URI_MISS);
}

/* Others wait only for a request whose response is likely to be of use to them. */
static bool may_lead(const struct request *request, const struct response *stale)
{
    bool is_conditional = http_has(&request->head, HTTP_IF_NONE_MATCH) ||
                          http_has(&request->head, HTTP_IF_MODIFIED_SINCE);

    return request->head.method == HTTP_METHOD_GET && !request->directives.no_store &&
           !request->rules.overrides.never_store &&
           !(request_names_digest(request) && wants_only_a_part(request)) &&
           (!is_conditional || (stale != NULL && stale->freshness.has_validator));
}

/*
 * One user's answer may be slow to come, as a long poll's is, and of no use to another. So users
 * wait for each other only where the response is known to be meant for keeping.
 */
static uint64_t party_of(const struct request *request, const struct response *stale)
{
    bool is_kept = http_is_kept(&request->rules.overrides) || request->rules.ask == ASK_ALWAYS ||
                   (stale != NULL && stale->freshness.explicit_lifetime > 0);

    return is_kept ? 0 : http_hash_credentials(&request->head);
}

enum step step_lock(struct transaction *transaction)
{
    struct request *request = transaction->request;
    struct lookup *lookup = &transaction->lookup;
    struct cache_lock_wish wish = {
        .may_lead = may_lead(request, lookup->found.response),
        .party = party_of(request, lookup->found.response),
        .may_wait = transaction->lock_waits_left-- > 0 &&
                    (!request->directives.no_cache || request->rules.overrides.pinned)};
    struct cache_lock *lock;

    if (!request_may_contact_origin(request))
        return STEP_ONLY_CACHED;
    /* Each client needs its own yes. */
    if (lookup->found.response != NULL && guard_covers(request, lookup->found.response))
        wish = (struct cache_lock_wish){0};
    switch (cache_lock_take(lookup, wish, &lock)) {
    case CACHE_LOCK_WAITING:
        return STEP_AWAIT_LOCK;
    case CACHE_LOCK_OUTDATED:
        return STEP_LOOK_UP;
    default:
        fetch_start(&(struct fetch_order){FETCH_STORE, request, lookup->found, .lock = lock,
                                          .owner = &transaction->fetch});
        return STEP_AWAIT_FETCH;
    }
}

static enum step stop_waiting(struct transaction *transaction)
{
    transaction->lock_waits_left = 0;
    return STEP_LOOK_UP;
}

enum step step_await_lock(struct transaction *transaction)
{
    const struct request *request = transaction->request;
    struct lookup *lookup = &transaction->lookup;
    enum lookup_status status = cache_lock_collect(lookup);
    enum http_reuse reuse;

    if (status == LOOKUP_PENDING) {
        int64_t patience = patience_with_origin(transaction);
        int64_t limit = timeouts_of(transaction)->collapse;
        if (!deadline_has_passed(&transaction->deadline, FOR_OTHERS, MIN(patience, limit)))
            return STEP_WAIT;
        if (patience <= limit - (clock_steady() - transaction->began))
            return serve(transaction, RESULT_STALE_HIT, "slow-origin");
    }
    if (status != LOOKUP_FOUND)
        return stop_waiting(transaction);

    /* A validation that was made for someone else says nothing of what this user would get. */
    bool is_confirmed = lookup->shared_is_confirmed && !http_has_credentials(&request->head) &&
                        !guard_covers(request, lookup->found.response);
    if (!check_reuse(request, lookup->found, &reuse) ||
        (reuse != HTTP_REUSE_FRESH && !is_confirmed))
        return transaction->report.result == RESULT_MISS ? STEP_LOOK_UP : stop_waiting(transaction);
    transaction->report.result = RESULT_COLLAPSED_HIT;
    transaction->cache_status.collapsed = true;
    return STEP_HIT;
}
