/*
 * The life of a request. Each step is one function, which returns the next step, or itself to run
 * again, or STEP_WAIT to run again when the transaction is woken. Any step may end in BROKEN or
 * TIMED_OUT; every other way on is listed here, and checked as the transaction runs.
 */
#pragma once

/* clang-format off */
/*    step              function                   may lead to */
#define STEP_TABLE(X)                                                                              \
    /* route.c, authorise.c, mirror.c: who asks for what, and whether they may */                  \
    X(ROUTE,            step_route,                TO(CHECK_CLIENT) | TO(ERROR))                   \
    X(CHECK_CLIENT,     step_check_client,         TO(AUTHENTICATE) | TO(OWN_PAGE) | TO(MIRROR) |  \
                                                   TO(ERROR))                                      \
    X(MIRROR,           step_mirror,               TO(CHECK_CLIENT) | TO(ERROR))                   \
    X(AUTHENTICATE,     step_authenticate,         TO(AUTHORISE) | TO(ERROR))                      \
    X(AUTHORISE,        step_authorise,            TO(KEY) | TO(CONNECT) | TO(ANSWER) | TO(ERROR)) \
    X(KEY,              step_key,                  TO(LOOK_UP) | TO(FIND_MARK) | TO(PASS) |        \
                                                   TO(PURGE) | TO(LAST_HOP) | TO(STAND_IN))        \
    /* lookup.c: what the cache has, or will have when another request's fetch answers */          \
    X(FIND_MARK,        step_find_mark,            TO(AWAIT_MARK))                                 \
    X(AWAIT_MARK,       step_await_mark,           TO(LOOK_UP))                                    \
    X(LOOK_UP,          step_look_up,              TO(AWAIT_LOOKUP))                               \
    X(AWAIT_LOOKUP,     step_await_lookup,         TO(CHECK_FRESHNESS) | TO(MISS) | TO(RESTART))   \
    X(CHECK_FRESHNESS,  step_check_freshness,      TO(HIT) | TO(LOCK) | TO(MISS))                  \
    X(RESTART,          step_restart,              TO(MISS))                                       \
    X(MISS,             step_miss,                 TO(LOCK))                                       \
    X(LOCK,             step_lock,                 TO(AWAIT_FETCH) | TO(AWAIT_LOCK) |              \
                                                   TO(LOOK_UP) | TO(ONLY_CACHED))                  \
    X(AWAIT_LOCK,       step_await_lock,           TO(HIT) | TO(LOOK_UP))                          \
    /* forward.c: a fetch of its own */                                                            \
    X(PASS,             step_pass,                 TO(AWAIT_FETCH) | TO(ONLY_CACHED))              \
    X(ONLY_CACHED,      step_only_cached,          TO(ERROR) | TO(STAND_IN))                       \
    X(AWAIT_FETCH,      step_await_fetch,          TO(SEND_HEAD) | TO(HIT) | TO(UPGRADE) |         \
                                                   TO(OWN_PAGE) | TO(STAND_IN) | TO(ERROR))        \
    /* hit.c: a stored response, whose head waits until its first byte is certain */               \
    X(HIT,              step_hit,                  TO(CHECK_GAPS))                                 \
    X(CHECK_GAPS,       step_check_gaps,           TO(AWAIT_BODY) | TO(FILL_RANGE) | TO(RESTART))  \
    X(AWAIT_BODY,       step_await_body,           TO(SEND_HEAD) | TO(CHECK_GAPS) |                \
                                                   TO(LOSE_BODY))                                  \
    /* range_fill.c: bytes that are neither stored nor coming, before the head or after it */      \
    X(FILL_RANGE,       step_fill_range,           TO(AWAIT_RANGE) | TO(REPLAY) | RESUME)          \
    X(AWAIT_RANGE,      step_await_range,          TO(AWAIT_BODY) | TO(SEND_BODY) | TO(REPLAY) |   \
                                                   TO(LOSE_BODY) | TO(RESTART) | TO(ERROR) |       \
                                                   TO(FILL_RANGE))                                 \
    X(REPLAY,           step_replay,               TO(AWAIT_REPLAY) | TO(LOSE_BODY))               \
    X(AWAIT_REPLAY,     step_await_replay,         TO(SEND_BODY) | TO(LOSE_BODY))                  \
    X(LOSE_BODY,        step_lose_body,            TO(RESTART) | TO(BREAK_OFF) | RESUME)           \
    /* local.c: the daemon's own answers */                                                        \
    X(OWN_PAGE,         step_own_page,             TO(SEND_BODY) | TO(ERROR))                      \
    X(PURGE,            step_purge,                TO(SEND_BODY) | TO(ERROR))                      \
    X(LAST_HOP,         step_last_hop,             TO(SEND_BODY))                                  \
    X(STAND_IN,         step_stand_in,             TO(SEND_BODY))                                  \
    X(ANSWER,           step_answer,               TO(SEND_BODY))                                  \
    X(ERROR,            step_error,                TO(SEND_BODY))                                  \
    /* connect.c: connections that stop being HTTP, or go on as HTTP inside TLS */                 \
    X(CONNECT,          step_connect,              TO(AWAIT_DIAL) | TO(INSPECT) | TO(ERROR))       \
    X(AWAIT_DIAL,       step_await_dial,           TO(TUNNEL) | TO(AUTHORISE) | TO(ERROR))         \
    X(UPGRADE,          step_upgrade,              TO(TUNNEL))                                     \
    /* deliver.c: the response. transaction_end() then logs it. */                                 \
    X(SEND_HEAD,        step_send_head,            TO(SEND_BODY))                                  \
    X(SEND_BODY,        step_send_body,            TO(FINISH) | TO(FILL_RANGE) | TO(LOSE_BODY))    \
    X(FINISH,           step_finish,               TO(DONE))                                       \
    X(BREAK_OFF,        step_break_off,            TO(BROKEN))
/* clang-format on */

#define TO(name) (UINT64_C(1) << STEP_##name)
/* Back to where the body was found wanting. */
#define RESUME (TO(CHECK_GAPS) | TO(SEND_BODY))

#define STEP_IDENTIFIER(name, function, successors) STEP_##name,
enum step {
    STEP_WAIT,
    STEP_TABLE(STEP_IDENTIFIER)
    /* The ends, in the order of enum transaction_status. */
    STEP_DONE,
    STEP_BROKEN,
    STEP_TIMED_OUT,
    STEP_TUNNEL,
    STEP_INSPECT,
};

struct transaction;

#define STEP_DECLARATION(name, function, successors) enum step function(struct transaction *);
STEP_TABLE(STEP_DECLARATION)
