#include "fetch/ask.h"

#include "fetch/cacheability.h"
#include "fetch/guard.h"
#include "fetch/known.h"
#include "fetch/mark.h"
#include "fetch/result.h"
#include "fetch/stale.h"
#include "http/bearer.h"

void ask_plan(struct fetch *fetch)
{
    const struct request *request = fetch->request;
    const struct response *known = fetch->known.response;
    bool is_get_to_store = fetch->purpose == FETCH_STORE && request->head.method == HTTP_METHOD_GET;

    if (fetch->purpose == FETCH_RELAY || request->rules.ask == ASK_NEVER)
        return;
    if (fetch->purpose == FETCH_PROBE || known_is_guarded(fetch)) {
        fetch->guards = fetch->unconditional = true;
        if (fetch->purpose == FETCH_PROBE || is_get_to_store)
            fetch->question = QUESTION_BY_HEAD;
    } else {
        /* An ordinary response is not made a guarded one, except by being replaced. */
        fetch->guards = request_is_guarded(request) && (known == NULL || is_get_to_store);
    }
}

static bool is_refusal(int status)
{
    return status == 401 || status == 403 || status == 404 || status == 410;
}

static void learn_as_anonymous(struct fetch *fetch, const struct http_head *head)
{
    const struct request *request = fetch->request;
    struct object *mark = request->public_mark.object;

    if (guard_can_recognise(request, head) && !mark_is_current(request, head))
        mark_store(request, head,
                   (struct response_parts){.arrival = fetch_note_arrival(fetch, head),
                                           .source = fetch->source},
                   &fetch->task);
    else if (is_refusal(head->status) && mark != NULL)
        cache_drop(mark);
    else if (is_refusal(head->status) && fetch->purpose == FETCH_PROBE)
        rights_note(request, CLAIM(FACT_IS_CLOSED));
    if (fetch->purpose == FETCH_PROBE)
        rights_forget(request, CLAIM(FACT_WAS_PROBED));
}

/* A token does not show whether its client has logged in, so Larder has to try for itself. */
static bool calls_for_probe(const struct request *request, const struct http_head *head)
{
    bool has_mark = request->public_mark.object != NULL;
    bool is_first_challenge =
        head->status == 401 && !http_has_credentials(&request->head) && http_offers_token(head);

    if (is_refusal(head->status))
        return has_mark && !is_first_challenge;
    return carries_the_file(head->status) && !mark_is_current(request, head) &&
           (has_mark || !rights_know(request, CLAIM(FACT_IS_CLOSED)));
}

/* From the origin's last word on the URL. */
static void learn(struct fetch *fetch, const struct http_head *head)
{
    const struct request *request = fetch->request;

    if (fetch->purpose != FETCH_PROBE && is_refusal(head->status))
        guard_note_no(request, fetch->known.response, head->status);
    if (buffer_length(&request->mark_key) == 0)
        return;
    if (fetch->is_anonymous) {
        learn_as_anonymous(fetch, head);
    } else if (calls_for_probe(request, head) && !rights_know(request, CLAIM(FACT_WAS_PROBED))) {
        rights_note(request, CLAIM(FACT_WAS_PROBED));
        fetch->wants_probe = true;
    }
}

/* Some origins refuse HEAD, or sign a redirect for GET alone, or leave out the length. */
static bool may_say_more_to_get(const struct fetch *fetch, const struct http_head *head)
{
    return fetch->question == QUESTION_BY_HEAD && head->status != 429 &&
           (head->status < 500 || head->status == 501) &&
           !guard_can_recognise(fetch->request, head);
}

static enum step ask_by_range(struct fetch *fetch)
{
    fetch->question = QUESTION_BY_RANGE;
    return fetch_again(fetch);
}

/* The client's own request gets the new version, or the origin's own words for a no. */
static enum step stop_asking(struct fetch *fetch)
{
    fetch->question = QUESTION_NONE;
    return fetch_start_over(fetch);
}

/* What a digest names never changes, and its head may be another origin's. */
static enum step confirm(struct fetch *fetch, const struct http_head *head)
{
    bool is_shared;
    struct stored stored = request_names_digest(fetch->request)
                               ? stored_hold(fetch->known)
                               : known_update(fetch, head, &is_shared);

    fetch_post(fetch, head, (struct fetch_result){FETCHED_CONFIRMED, .stored = stored});
    stored_release(&stored);
    return fetch_finish(fetch, FILL_STOPPED);
}

bool ask_take_answer(struct fetch *fetch, struct http_head *head, enum step *next)
{
    const struct request *request = fetch->request;

    if (fetch->guards && carries_the_file(head->status))
        guard_label(request, head);
    if (!fetch->guards || (fetch->purpose != FETCH_STORE && fetch->purpose != FETCH_PROBE))
        return false;

    bool is_yes = known_is_guarded(fetch) && guard_confirms(request, head, fetch->known.response,
                                                            object_length(fetch->known.object));
    if (is_yes)
        guard_note_yes(request, fetch->known.response, guard_may_be_login_page(head));
    if (!is_yes && may_say_more_to_get(fetch, head)) {
        *next = ask_by_range(fetch);
        return true;
    }
    learn(fetch, head);
    if (fetch->purpose == FETCH_PROBE)
        *next = fetch_finish(fetch, FILL_STOPPED);
    else if (fetch->question == QUESTION_NONE ||
             (head->status >= 400 && stale_may_stand_in(request, fetch->known, head->status)))
        return false;
    else
        *next = is_yes ? confirm(fetch, head) : stop_asking(fetch);
    return true;
}
