/*
 * One request and its response, whatever the protocol. The client's connection owns it, and runs
 * it whenever the transport's `wake` is posted. Its steps are listed in steps.h.
 */
#pragma once

#include "fetch/context.h"
#include "log/report.h"
#include "transaction/site.h"
#include "transaction/transport.h"

/* What the transactions of one worker share. The worker sets it up. */
struct transaction_context {
    struct fetch_context fetch;
    struct reporter *reporter;
    struct site site;
    struct timer hit_timer;
    struct spares spares;
};

void transaction_context_init(struct transaction_context *context);
void transaction_context_destroy(struct transaction_context *context);

struct transaction;

/* One of the next two calls follows. */
struct transaction *transaction_begin(struct transaction_context *context,
                                      struct transport *transport);
/* Copies `text`, a head in the syntax of HTTP/1. The result has no fields if it is refused. */
const struct http_head *transaction_parse(struct transaction *transaction, struct slice text);
/* Has it answer with an error, for a request that could not even be read. */
void transaction_refuse(struct transaction *transaction, const struct problem *problem);

enum transaction_status {
    TRANSACTION_WAITING,
    TRANSACTION_DONE,
    TRANSACTION_BROKEN, /* the client must be able to tell that its response is not whole */
    TRANSACTION_TIMED_OUT,
    /* The response has been sent, and the connection takes over. */
    TRANSACTION_TUNNEL,
    TRANSACTION_INSPECT,
};

enum transaction_status transaction_run(struct transaction *transaction);

/* What the connection needs after those last two. It lasts until the transaction ends. */
struct handover {
    struct grant *grant; /* the caller frees it */
    const struct snapshot *snapshot;
    struct connection *origin; /* of a tunnel, with what it has already sent */
    struct slice early;
};

struct handover transaction_hand_over(struct transaction *transaction);

/* After TRANSACTION_INSPECT: the client has broken off the handshake. */
void transaction_note_refused_ca(struct transaction *transaction);

/* Logs it as DONE, BROKEN or TIMED_OUT, and lets go of all that it holds. */
void transaction_end(struct transaction *transaction, enum transaction_status ending);
