/* The connections of one worker's clients. */
#pragma once

#include "access/quota.h"
#include "net/listener.h"
#include "server/pipes.h"
#include "transaction/transaction.h"

/* The worker sets it up. */
struct clients {
    struct transaction_context *transactions;
    struct quota *quota;
    struct pipe_pool *pipes;
    void (*emptied)(struct clients *clients); /* called when the last connection has closed */

    struct list list;
    bool draining;             /* no connection takes another request */
    bool awaits_last_requests; /* except for one, which its client may be sending just now */
    struct spares spare_exchanges, spare_streams;
    struct buffer spare_input;
};

/* What one kind of listener leads to. */
struct door {
    struct clients *clients;
    enum listener_kind kind;
};

/* Its owner is a struct door. */
listener_accepted client_accept;

/* Has every connection look again at `draining`, and at whether its grant still holds. */
void clients_review(struct clients *clients);
void clients_close_all(struct clients *clients);
void clients_destroy_spares(struct clients *clients);
