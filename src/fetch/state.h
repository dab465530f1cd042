/* The inside of a fetch, for the files of this folder only. */
#pragma once

#include "cache/fill.h"
#include "fetch/fetch.h"

/* Each step returns the next, which may be itself. */
enum step {
    STEP_WAIT, /* not a step: the same one runs again when the fetch is woken */
    STEP_SEND,
    STEP_RECEIVE_HEAD,
    STEP_RECEIVE_TOKEN,
    STEP_RECEIVE_BODY,
    STEP_FINISH_UPLOAD, /* after a response that has ended before its request */
    STEP_END,
};

/* What starts afresh when the request is sent in another form, or sent on after a redirect. */
struct attempt {
    bool is_conditional;  /* it carries the known response's validators in place of the client's */
    bool is_for_token;    /* it goes to `token_url` */
    bool is_widened;      /* its Range was rounded out to whole blocks */
    bool is_accepted;     /* the origin has said yes, so it still wants the rest of an upload */
    bool passes_trailers; /* the client has asked for them, or the origin has announced them */
    size_t withheld; /* the last bytes, which are in the fill's room until the body has ended */
};

/* What is sent in place of a GET whose body is stored, but guarded. */
enum question {
    QUESTION_NONE,
    QUESTION_BY_HEAD,
    QUESTION_BY_RANGE, /* for the first byte */
};

/* Where redirects have led. */
struct trail {
    struct http_url url;
    int redirects;
    bool is_foreign;  /* it has left the request's origin */
    bool is_personal; /* a redirect may have depended on the client's credentials */
};

struct fetch {
    struct link link;
    struct fetch_context *context;
    enum step step;
    struct task task;
    struct deadline deadline;

    enum fetch_purpose purpose;
    struct request *request;
    struct fetch_owner *owner;
    bool in_background, is_apart, has_posted;
    struct stored known;
    struct cache_lock *lock;
    struct fill *fill;
    enum outcome outcome; /* for the result */
    uint64_t epoch;
    int64_t began, paused_since; /* by clock_steady(); a pause moves `began` forward */

    struct trail trail;
    struct address source; /* by which access rules will judge hits */
    bool unconditional, has_exact_range, keeps_redirects; /* lessons of earlier attempts */
    struct hasher *hasher; /* until the body has been held to its digest */
    bool may_be_login_page;

    /* See ask.h and token.h. */
    bool guards, wants_probe;
    bool is_anonymous; /* nothing of the client is sent, and Larder gets its own token */
    enum question question;
    struct buffer token_location, token_text, token_line;
    struct http_url token_url;
    int realm_visits;

    struct attempt attempt;
    struct upstream_request sent;

    /* These are kept from one fetch to the next. */
    struct upstream *upstream;
    struct buffer fields, location, redirect_vary;
    struct buffer redirect_fields; /* lines of "name:value", each ended by LF */
};

/* send.c */
enum step fetch_send(struct fetch *fetch);

/* receive.c */
enum step fetch_receive_head(struct fetch *fetch);
enum step fetch_receive_token(struct fetch *fetch);
enum step fetch_receive_body(struct fetch *fetch);
enum step fetch_finish_upload(struct fetch *fetch);
