/* The steps that wait for the origin: for the head, for the body, and to take all of an upload. */
#include "fetch/dispatch.h"

#include "base/counters.h"
#include "base/units.h"
#include "fetch/ask.h"
#include "fetch/cacheability.h"
#include "fetch/redirect.h"
#include "fetch/result.h"
#include "fetch/token.h"
#include "fetch/verify.h"
#include "http/coding.h"

#define TOKEN_ANSWER_LIMIT (64 * KIB)

/* Reasons to wait. */
enum {
    FOR_RESPONSE = 1,
    FOR_PROGRESS,
    FOR_DISK,
};

static enum upstream_phase phase_of(const struct fetch *fetch)
{
    return upstream_progress(fetch->upstream)->phase;
}

static enum step fail_upstream(struct fetch *fetch)
{
    return fetch_fail(fetch, &upstream_progress(fetch->upstream)->problem);
}

static enum step refuse(struct fetch *fetch, const char *cause)
{
    struct problem problem;

    problem_of_response(&problem, fetch->trail.url.host, cause);
    return fetch_fail(fetch, &problem);
}

static enum step wait_for_origin(struct fetch *fetch, int reason)
{
    const struct timeout_settings *timeouts = &fetch->request->settings->timeouts;
    int64_t limit = reason == FOR_RESPONSE ? timeouts->response : timeouts->stall;
    struct problem problem;

    if (!deadline_has_passed(&fetch->deadline, reason, limit))
        return STEP_WAIT;
    if (phase_of(fetch) == UPSTREAM_AWAITING_UPLOAD)
        problem_set(&problem, PROBLEM_BAD_REQUEST, 408, "The request's body timed out after %s.",
                    format_duration(limit).text);
    else
        problem_set(&problem, PROBLEM_UNREACHABLE, 504,
                    "The response from %.*s timed out after %s.",
                    SLICE_PRINT(fetch->trail.url.host), format_duration(limit).text);
    return fetch_fail(fetch, &problem);
}

/* Every step sends first, since an origin may answer while it is still reading. */
static enum upstream_status send_more(struct fetch *fetch)
{
    enum upstream_status status = upstream_send(fetch->upstream);

    if (status != UPSTREAM_MOVED)
        return status;
    deadline_clear(&fetch->deadline);
    return phase_of(fetch) == UPSTREAM_SENT ? UPSTREAM_WAIT : UPSTREAM_MOVED;
}

/* Hits are judged by the first host's address, unless a later one is more closely guarded. */
static void note_source(struct fetch *fetch)
{
    const struct upstream_progress *progress = upstream_progress(fetch->upstream);

    if (!progress->through_parent &&
        (fetch->trail.redirects == 0 || address_is_loopback(&progress->peer) ||
         address_is_link_local(&progress->peer)))
        fetch->source = progress->peer;
}

static enum step take_head(struct fetch *fetch, struct http_head *head)
{
    const struct http_head *request = &fetch->request->head;
    enum step next;

    if (head->status == 101) {
        fetch_post(fetch, head, (struct fetch_result){.kind = FETCHED_UPGRADE});
        return fetch_finish(fetch, FILL_STOPPED);
    }
    if (head->status < 200) {
        deadline_clear(&fetch->deadline);
        fetch_post_interim(fetch, head);
        return STEP_RECEIVE_HEAD;
    }
    if (token_take_head(fetch, head, &next))
        return next;
    note_source(fetch);
    fetch->attempt.is_accepted = head->status < 300;
    fetch->attempt.passes_trailers =
        request->is_http2 || http_asks_for_trailers(request) || http_has(head, HTTP_TRAILER);
    if (redirect_follow(fetch, head, &next))
        return next;
    redirect_inherit(fetch, head);
    if (ask_take_answer(fetch, head, &next))
        return next;
    /* Whether or not the origin chose the coding for this client, others may not understand it. */
    if (http_unvaried_coding(head).length > 0 && carries_the_file(head->status) &&
        fetch->purpose == FETCH_STORE)
        http_add_vary(head, SLICE("Accept-Encoding"));
    return fetch_dispatch(fetch, head);
}

enum step fetch_receive_head(struct fetch *fetch)
{
    enum upstream_status sending = send_more(fetch);
    struct http_head head;

    if (sending == UPSTREAM_FAILED)
        return fail_upstream(fetch);

    enum upstream_status status = upstream_read_head(fetch->upstream, &head);
    if (status == UPSTREAM_FAILED)
        return fail_upstream(fetch);
    if (status == UPSTREAM_DONE)
        return take_head(fetch, &head);
    if (status == UPSTREAM_MOVED || sending == UPSTREAM_MOVED)
        return STEP_RECEIVE_HEAD;
    if (phase_of(fetch) != UPSTREAM_DIALLING)
        return wait_for_origin(fetch,
                               phase_of(fetch) == UPSTREAM_SENT ? FOR_RESPONSE : FOR_PROGRESS);
    deadline_clear(&fetch->deadline);
    return STEP_WAIT;
}

enum step fetch_receive_token(struct fetch *fetch)
{
    struct buffer *text = &fetch->token_text;
    size_t room = TOKEN_ANSWER_LIMIT - buffer_length(text), count = 0;
    enum upstream_status status =
        room > 0 ? upstream_read_body(fetch->upstream, buffer_reserve(text, room), room, &count)
                 : UPSTREAM_FULL;

    buffer_commit(text, count);
    if (status == UPSTREAM_FAILED)
        return fail_upstream(fetch);
    if (status == UPSTREAM_MOVED)
        return STEP_RECEIVE_TOKEN;
    if (status == UPSTREAM_WAIT)
        return wait_for_origin(fetch, FOR_RESPONSE);
    return status == UPSTREAM_DONE ? token_take_body(fetch)
                                   : refuse(fetch, "its token is too long");
}

/* A hit would lack the trailers, so such a response is not kept either. */
static void note_end(struct fetch *fetch)
{
    struct slice trailers = upstream_trailers(fetch->upstream);

    if (fetch->owner != NULL && fetch->attempt.passes_trailers && !fetch->trail.is_foreign)
        buffer_append(&fetch->owner->trailers, trailers);
    if (trailers.length > 0 || upstream_progress(fetch->upstream)->is_doubtful)
        fill_withdraw(fetch->fill, outcome_of(HTTP_UNSTORABLE_DOUBTFUL));
}

static enum step receive_into(struct fetch *fetch, struct room room, bool has_readers)
{
    size_t earlier = fetch->attempt.withheld, count = earlier;
    enum upstream_status status =
        upstream_read_body(fetch->upstream, room.data + earlier, room.size - earlier, &count);

    counter_add(COUNTER_ORIGIN_BYTES, (int64_t)(count - earlier));
    /* With nobody reading, progress does not hold off the timeout, so a trickle ends. */
    if (count > earlier && has_readers)
        deadline_clear(&fetch->deadline);

    if (fetch->hasher != NULL) {
        struct problem problem;
        hasher_add(fetch->hasher, (struct slice){room.data + earlier, count - earlier});
        if (status == UPSTREAM_DONE && !verify_finish(fetch, &problem))
            return fetch_fail(fetch, &problem);
    }

    /* The last byte makes a client's response whole, so the origin's must be whole first. */
    bool withholds = room.is_last && count == room.size && status != UPSTREAM_DONE;
    fetch->attempt.withheld = withholds ? count : 0;
    if (count > 0 && !withholds)
        fill_commit(fetch->fill, count);

    switch (status) {
    case UPSTREAM_DONE:
        note_end(fetch);
        return fill_is_short(fetch->fill) ? refuse(fetch, "its body is shorter than it should be")
                                          : fetch_finish(fetch, FILL_COMPLETE);
    case UPSTREAM_FULL:
        return refuse(fetch, "its body is longer than it should be");
    case UPSTREAM_FAILED:
        return fail_upstream(fetch);
    default:
        return status == UPSTREAM_WAIT ? STEP_WAIT : STEP_RECEIVE_BODY;
    }
}

static void note_pause(struct fetch *fetch, bool paused)
{
    if (paused && fetch->paused_since == 0) {
        fetch->paused_since = clock_steady();
    } else if (!paused && fetch->paused_since != 0) {
        fetch->began += clock_steady() - fetch->paused_since;
        fetch->paused_since = 0;
    }
}

/* A fetch can do without a disk that hangs. */
static enum step wait_for_disk(struct fetch *fetch)
{
    if (!deadline_has_passed(&fetch->deadline, FOR_DISK, request_disk_patience(fetch->request)))
        return STEP_WAIT;
    fill_give_up_disk(fetch->fill);
    deadline_clear(&fetch->deadline);
    return STEP_RECEIVE_BODY;
}

/* The origin is not to blame for a pause, so readers who still come may ask it again. */
static enum step wait_for_readers(struct fetch *fetch)
{
    int64_t limit = fetch->request->settings->timeouts.stall;

    return deadline_has_passed(&fetch->deadline, FOR_PROGRESS, limit)
               ? fetch_finish(fetch, FILL_STOPPED)
               : STEP_WAIT;
}

enum step fetch_receive_body(struct fetch *fetch)
{
    enum upstream_status sending = send_more(fetch);
    if (sending == UPSTREAM_FAILED)
        return fail_upstream(fetch);

    struct room room = {0};
    enum fill_state state = fill_room(fetch->fill, &room);
    bool paused = state == FILL_PAUSED || state == FILL_WAITS_FOR_DISK;
    note_pause(fetch, paused);
    if (state == FILL_UNWANTED)
        return fetch_finish(fetch, FILL_STOPPED);

    enum step next = paused ? STEP_WAIT : receive_into(fetch, room, state == FILL_READY);
    if (next != STEP_WAIT || sending == UPSTREAM_MOVED)
        return next == STEP_WAIT ? STEP_RECEIVE_BODY : next;
    if (paused)
        return state == FILL_PAUSED ? wait_for_readers(fetch) : wait_for_disk(fetch);
    return wait_for_origin(fetch, FOR_PROGRESS);
}

enum step fetch_finish_upload(struct fetch *fetch)
{
    enum upstream_status sending = send_more(fetch);

    if (sending == UPSTREAM_FAILED)
        return fail_upstream(fetch);
    if (phase_of(fetch) == UPSTREAM_SENT || phase_of(fetch) == UPSTREAM_CUT_OFF)
        return fetch_finish(fetch, FILL_STOPPED);
    return sending == UPSTREAM_WAIT ? wait_for_origin(fetch, FOR_PROGRESS) : STEP_FINISH_UPLOAD;
}
