/* The inside of a transaction, for the files of this folder only. */
#pragma once

#include "access/meter.h"
#include "fetch/fetch.h"
#include "transaction/source.h"
#include "transaction/steps.h"
#include "transaction/transaction.h"

/* Why a request went to the origin, in the terms of RFC 9211 section 2.2. */
enum forwarded {
    NOT_FORWARDED,
    FORWARDED_BYPASS,
    FORWARDED_METHOD,
    FORWARDED_URI_MISS,
    FORWARDED_VARY_MISS,
    FORWARDED_REQUEST,
    FORWARDED_STALE,
    FORWARDED_PARTIAL,
};

/* What Cache-Status (RFC 9211) will say. */
struct cache_status {
    enum forwarded forwarded;
    int forward_status;
    bool stored, collapsed;
    const char *detail;
};

struct transaction {
    struct transaction_context *context;
    struct transport *transport;
    struct request *request;
    enum step step;
    int64_t began; /* by clock_steady() */

    /* What the client and the log are told of it. */
    struct cache_status cache_status;
    struct report report;
    enum outcome outcome; /* of its own fetch, as far as the head told */

    /* Each of these belongs to the steps of one file. */
    const struct registry *registry; /* mirror.c; NULL for any other entrance */
    struct password_check password;  /* authorise.c */
    struct lookup lookup;            /* lookup.c */
    int lock_waits_left;
    int64_t filled_at; /* range_fill.c: the position of the last range fill, and how many it had */
    int fills;
    struct purge *purge; /* local.c */
    struct dial *dial;   /* connect.c */
    struct connection *origin;
    int64_t hit_until; /* for rate limits: from this byte of the body on, it counts as a miss */
    int64_t sent_when_blocked; /* deliver.c */

    /* These are not cleared, and keep their buffers from one transaction to the next. */
    struct deadline deadline;
    struct meter meter; /* deliver.c */
    struct fetch_owner fetch;
    struct source source;
    struct buffer head, content_type; /* head.c */
    struct problem problem;           /* for STEP_ERROR */
};

/* Reasons to wait, of which each has its own time limit. */
enum {
    FOR_CLIENT = 1,
    FOR_DISK,
    FOR_OTHERS,
};

/* Waits for at most `limit`, counted from the first wait in a row for this reason. */
static inline enum step wait_up_to(struct transaction *transaction, int reason, int64_t limit,
                                   enum step then)
{
    return deadline_has_passed(&transaction->deadline, reason, limit) ? then : STEP_WAIT;
}

static inline const struct timeout_settings *timeouts_of(const struct transaction *transaction)
{
    return &transaction->request->settings->timeouts;
}

static inline bool head_is_sent(const struct transaction *transaction)
{
    return transaction->report.status != 0;
}

/* Sets the problem, as problem_set() does, and leads to the error page. */
#define FAIL(transaction, ...) (problem_set(&(transaction)->problem, __VA_ARGS__), STEP_ERROR)

/* The same, as problem_deny() does. */
#define DENY(transaction, ...)                                                                     \
    ((void)problem_deny(&(transaction)->problem, __VA_ARGS__), STEP_ERROR)

/* Whether it is worth asking the origin for bytes that are stored. */
static inline bool origin_may_stand_in(const struct transaction *transaction)
{
    return request_may_contact_origin(transaction->request) &&
           transaction->report.result != RESULT_REFRESH_FAILED_STALE;
}

/* The longest that the policies go without hearing of a hit. */
#define HIT_DELAY (50 * MILLISECOND)

/* For the object that the look-up has found. */
static inline void tell_policy_of_hit(struct transaction *transaction, const struct object *object)
{
    struct transaction_context *context = transaction->context;

    if (cache_note_hit(context->fetch.cache_handle, object, transaction->lookup.loaded))
        timer_start(&context->hit_timer, HIT_DELAY);
}
