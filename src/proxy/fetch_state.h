/* The inside of a fetch, shared by its steps. */
#pragma once

#include "proxy/fetch.h"
#include "proxy/step.h"

typedef enum step_result fetch_step(struct fetch *fetch);

/* What starts afresh when the request is sent again, or sent on after a redirect. */
struct attempt {
    struct dial_order order;
    struct dial *dial;
    struct uplink uplink;
    int64_t request_time;        /* by clock_wall() */
    bool conditional;            /* it carries the base's validators in place of the client's */
    bool widened;                /* its Range was rounded out to whole blocks */
    bool began_upload, uploaded; /* into `output` */
    bool sent, send_failed;
    bool heard; /* some of a response has come */
    bool reusable;
    bool accepted; /* the origin has said yes, so it still wants the rest of an upload */
    int interim_count;
    size_t scanned;
    struct http_body body;
    size_t withheld; /* the last bytes, which are in the fill's room until the framing ends too */
};

struct fetch {
    struct link link;
    struct worker *worker;
    struct task task;
    struct timer timer;
    int64_t limit; /* of the wait that the timer is running for; 0 after progress */
    fetch_step *step;

    enum fetch_purpose purpose;
    struct request *request;
    struct fetch_owner *owner;
    bool in_background, answered;
    struct stored base;
    struct cache_lock *claim;
    struct fill *fill;
    uint64_t epoch;
    int64_t began, paused_since; /* by clock_steady(); a pause moves `began` forward */

    struct http_url url; /* the request's, or where redirects have led */
    int redirects;
    size_t parents_lost;
    bool is_foreign;          /* a redirect has left the request's origin */
    bool by_private_redirect; /* a redirect may have depended on the client's credentials */
    struct address source;
    bool unconditional, exact_range, fresh_connection; /* lessons of earlier attempts */
    struct attempt attempt;
    enum fill_state fill_state;

    struct buffer input, output, via, location, redirect_vary;
};

static inline struct cache *fetch_cache(const struct fetch *fetch)
{
    return fetch->worker->proxy->cache;
}

static inline bool fetch_is_repeatable(const struct fetch *fetch)
{
    return http_method_is_idempotent(fetch->request->head.method) && !fetch->request->has_body;
}

/* The next wait gets its whole time limit. */
static inline void fetch_note_progress(struct fetch *fetch)
{
    fetch->limit = 0;
}

/* fetch.c */
fetch_step fetch_connect;
enum step_result fetch_go(struct fetch *fetch, fetch_step *step);
enum step_result fetch_wait(struct fetch *fetch, int64_t limit);
void fetch_answer(struct fetch *fetch, struct answer answer);
void fetch_settle_claim(struct fetch *fetch, struct stored shared, bool is_confirmed);
enum step_result fetch_fail(struct fetch *fetch, const struct problem *problem);
enum step_result fetch_finish(struct fetch *fetch, enum fill_ending ending);
/* Pools the connection if the rest of the response has already come, and closes it otherwise. */
void fetch_hang_up(struct fetch *fetch);
enum step_result fetch_again(struct fetch *fetch);

/* ask.c */
void fetch_write_request(struct fetch *fetch);
/* Sends what it can of the request. STEP_WAIT also once there is nothing more to send. */
enum step_result fetch_send(struct fetch *fetch);

/* The step after a response that has ended before its request. */
fetch_step fetch_finish_upload;

/* receive.c */
fetch_step fetch_receive_head, fetch_receive_body;

/* redirect.c. False if this is not a redirect to follow; else it gives the next step's result. */
bool fetch_follow_redirect(struct fetch *fetch, const struct http_head *head,
                           enum step_result *result);
/* Adds the Vary of the redirects to the final response, as those fields chose where they led. */
void fetch_inherit_vary(struct fetch *fetch, struct http_head *head);

/* judge.c: decides what a final response is good for, and tells the owner and the waiters. */
enum step_result fetch_judge(struct fetch *fetch, const struct http_head *head);
/* Goes on to the body, which `fill` takes. */
enum step_result fetch_take_body(struct fetch *fetch, const struct http_head *head);
/* Gives the body to the owner alone. */
enum step_result fetch_relay(struct fetch *fetch, const struct http_head *head,
                             enum answer_kind kind, int64_t length);

/* mend.c: the same as fetch_judge(), for FETCH_GAP and FETCH_REPLAY. */
enum step_result fetch_join_gap(struct fetch *fetch, const struct http_head *head);
enum step_result fetch_replay(struct fetch *fetch, const struct http_head *head);
