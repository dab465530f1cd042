#include "fetch/verify.h"

#include "base/counters.h"
#include "fetch/guard.h"
#include "http/extent.h"

/* Whether the response is all of the body, as it is, and of a kind that the rules would store. */
static bool is_possible(const struct request *request, const struct http_head *head)
{
    struct matched_rules rules = request_match_rules(request, http_value(head, HTTP_CONTENT_TYPE));
    struct slice coding = http_value(head, HTTP_CONTENT_ENCODING);
    struct http_span span;
    int64_t length;

    if (rules.overrides.never_store ||
        (coding.length > 0 && !slice_equals_caseless(coding, SLICE("identity"))))
        return false;
    return head->status == 200 || (head->status == 206 && http_find_extent(head, &span, &length) &&
                                   span.end - span.start == length);
}

/* The query stays out of the log, as it may be a credential. */
static void report_mismatch(const struct fetch *fetch)
{
    struct slice url = fetch->request->url_text;

    url = slice_first(slice_cut(&url, '?'), 400);
    counter_add(COUNTER_DIGEST_MISMATCHES, 1);
    log_warning("%.*s sent a body that does not have the digest named by %.*s",
                SLICE_PRINT(fetch->trail.url.host), SLICE_PRINT(url));
}

bool verify_finish(struct fetch *fetch, struct problem *problem)
{
    bool matches = hasher_matches(fetch->hasher, fetch->request->rules.digest);

    hasher_destroy(fetch->hasher);
    fetch->hasher = NULL;
    if (matches && fetch->guards)
        guard_note_yes(fetch->request, NULL, fetch->may_be_login_page);
    if (matches)
        return true;
    report_mismatch(fetch);
    if (fetch->fill != NULL)
        fill_withdraw(fetch->fill, OUTCOME_DIGEST);
    problem_of_response(problem, fetch->trail.url.host,
                        "its body does not have the digest that its URL names");
    return false;
}

bool verify_start(struct fetch *fetch, const struct http_head *head, struct problem *problem)
{
    const struct request *request = fetch->request;

    hasher_destroy(fetch->hasher);
    fetch->hasher = NULL;
    if (!request_names_digest(request) || fetch->purpose == FETCH_RELAY ||
        request->head.method != HTTP_METHOD_GET || !is_possible(request, head))
        return true;
    fetch->hasher = hasher_create(request->rules.digest.algorithm);
    fetch->may_be_login_page = guard_may_be_login_page(head);
    return http_body_length(head) != 0 || verify_finish(fetch, problem);
}
