#include "fetch/result.h"

#include "base/counters.h"
#include "http/date.h"
#include "http/extent.h"
#include "http/storage.h"

/* Another host's cookies, which came by way of a redirect, are not for the client. */
static void write_head(const struct fetch *fetch, struct buffer *output,
                       const struct http_head *head)
{
    http_write_status_line(output, head->status, head->reason);
    http_write_fields(output, head, fetch->trail.is_foreign ? HTTP_BIT(HTTP_SET_COOKIE) : 0);
    if (head->status >= 200 && !http_has(head, HTTP_DATE))
        http_write_date_field(output, clock_wall());
    if (http_body_length(head) == HTTP_LENGTH_UNKNOWN && fetch->request->head.minor_version > 0)
        http_write_lines_of(output, head, HTTP_TRAILER);
    /* Windows logs in through a proxy only if that says so (RFC 4559 section 6). */
    if (head->status == 401 && http_authenticates_connection(head) &&
        fetch->request->route.entrance == ENTRANCE_PROXY)
        buffer_append(output, SLICE("Proxy-Support: Session-Based-Authentication\r\n"));
    request_write_via(fetch->request, output, head);
}

void fetch_post_interim(struct fetch *fetch, const struct http_head *head)
{
    struct fetch_owner *owner = fetch->owner;

    if (owner == NULL || buffer_length(&owner->interim) > HTTP_HEAD_LIMIT)
        return;
    write_head(fetch, &owner->interim, head);
    buffer_append(&owner->interim, SLICE("\r\n"));
    task_post(owner->wake);
}

/* A request may need two fetches. As in the update of a stored head, the later fields win. */
static void post_personal_fields(struct fetch *fetch, const struct http_head *head)
{
    struct buffer *personal = &fetch->owner->personal;
    size_t earlier = buffer_length(personal);

    if (!fetch->trail.is_foreign)
        http_write_personal_fields(personal, head);
    if (buffer_length(personal) > earlier)
        buffer_consume(personal, earlier);
}

static void post_text(struct fetch *fetch, const struct http_head *head)
{
    struct fetch_owner *owner = fetch->owner;
    enum fetch_result_kind kind = owner->result.kind;

    if (kind == FETCHED_RELAY || kind == FETCHED_UPGRADE) {
        write_head(fetch, &owner->head, head);
        buffer_append(&owner->content_type, http_value(head, HTTP_CONTENT_TYPE));
    } else if (kind == FETCHED_NEW || kind == FETCHED_CONFIRMED || kind == FETCHED_JOINED) {
        post_personal_fields(fetch, head);
        buffer_clear(&owner->via);
        request_write_via(fetch->request, &owner->via, head);
    }
    if (kind == FETCHED_UPGRADE) {
        http_write_upgrade(&owner->head, head);
        owner->result.connection = upstream_detach(fetch->upstream, &owner->early);
    }
}

void fetch_post(struct fetch *fetch, const struct http_head *head, struct fetch_result result)
{
    const struct upstream_progress *progress = upstream_progress(fetch->upstream);

    ENSURE(!fetch->has_posted);
    fetch->has_posted = true;
    if (fetch->owner == NULL)
        return;
    result.stored = stored_hold(result.stored);
    result.status = head != NULL ? head->status : 0;
    result.protocol = head != NULL ? http_protocol_name(head->is_http2, head->minor_version) : NULL;
    result.saw_conditions = !fetch->attempt.is_conditional;
    result.has_age = head != NULL && http_has(head, HTTP_AGE);
    result.outcome = fetch->outcome;
    result.peer = progress->peer;
    result.through_parent = progress->through_parent;
    fetch->owner->result = result;
    if (head != NULL)
        post_text(fetch, head);
    task_post(fetch->owner->wake);
}

void fetch_unlock(struct fetch *fetch, struct stored shared, bool is_confirmed)
{
    if (fetch->lock != NULL)
        cache_lock_release(fetch->lock, shared, is_confirmed);
    fetch->lock = NULL;
}

enum step fetch_post_with_body(struct fetch *fetch, const struct http_head *head,
                               struct fetch_result result)
{
    struct fetch_owner *owner = fetch->owner;

    /* For a range, the reader is already where it was missed. */
    if (owner != NULL && fetch->purpose == FETCH_REPLAY)
        reader_replay(owner->reader, result.stored.object);
    else if (owner != NULL && fetch->purpose != FETCH_RANGE)
        fill_open_reader(fetch->fill, owner->reader, owner->wake);
    result.span = fill_span(fetch->fill);
    fetch_post(fetch, head, result);
    if (http_body_length(head) == 0)
        return fetch_finish(fetch, fill_is_short(fetch->fill) ? FILL_FAILED : FILL_COMPLETE);
    return STEP_RECEIVE_BODY;
}

enum step fetch_relay(struct fetch *fetch, const struct http_head *head,
                      enum fetch_result_kind kind, int64_t length)
{
    struct fetch_context *context = fetch->context;
    struct object *object = object_create(context->cache, NULL, length);

    fetch->fill = fill_open(context->cache_handle, object, http_whole_span(length), &fetch->task);
    fetch_unlock(fetch, (struct stored){0}, false);

    enum step next = fetch_post_with_body(
        fetch, head,
        (struct fetch_result){kind, .stored.object = object, .length = head->content_length});
    object_release(object);
    return next;
}

enum step fetch_again(struct fetch *fetch)
{
    ENSURE(!fetch->has_posted);
    upstream_stop(fetch->upstream, true);
    fetch->attempt = (struct attempt){0};
    return STEP_SEND;
}

enum step fetch_start_over(struct fetch *fetch)
{
    enum step next = fetch_again(fetch);

    fetch->trail = (struct trail){.url = fetch->request->url};
    buffer_clear(&fetch->redirect_vary);
    buffer_clear(&fetch->redirect_fields);
    return next;
}

enum step fetch_finish(struct fetch *fetch, enum fill_ending ending)
{
    enum upstream_phase phase = upstream_progress(fetch->upstream)->phase;
    bool uploads_on = ending == FILL_COMPLETE && fetch->attempt.is_accepted &&
                      fetch->request->has_body && phase != UPSTREAM_SENT &&
                      phase != UPSTREAM_CUT_OFF;

    if (!uploads_on)
        upstream_stop(fetch->upstream, ending != FILL_FAILED);
    /* The beginning of a body cannot be held to a digest. */
    if (fetch->fill != NULL && fetch->hasher != NULL)
        fill_withdraw(fetch->fill, OUTCOME_INCOMPLETE);
    if (fetch->fill != NULL)
        fill_close(fetch->fill, ending, clock_steady() - fetch->began);
    fetch->fill = NULL;
    fetch_unlock(fetch, (struct stored){0}, false);
    return uploads_on ? STEP_FINISH_UPLOAD : STEP_END;
}

enum step fetch_fail(struct fetch *fetch, const struct problem *problem)
{
    if (problem->kind == PROBLEM_UNREACHABLE || problem->kind == PROBLEM_BAD_RESPONSE)
        counter_add(COUNTER_ORIGIN_FAILURES, 1);
    if (fetch->has_posted) {
        if (fetch->owner != NULL)
            fetch->owner->result.broke_off = true;
        return fetch_finish(fetch, FILL_FAILED);
    }
    if (fetch->owner != NULL) {
        fetch->owner->problem = *problem;
        if (problem->kind == PROBLEM_LOOP && fetch->trail.redirects > 0)
            fetch->owner->problem.kind = PROBLEM_DENIED;
    }
    fetch_post(fetch, NULL, (struct fetch_result){.kind = FETCHED_PROBLEM});
    upstream_stop(fetch->upstream, false);
    return fetch_finish(fetch, FILL_STOPPED);
}
