/* The transport of HTTP/1: one request and its response on a connection, with their framing. */
#pragma once

#include "http/body.h"
#include "server/state.h"
#include "server/tunnel.h"

struct exchange {
    struct transport transport;
    struct client *client;
    struct transaction *transaction;
    const struct http_head *request; /* NULL if none could be read */
    struct http_body upload;
    struct buffer trailers;

    enum http_framing framing; /* of the response */
    bool keep_alive;
    bool may_send_more; /* the client, whose bytes would turn a close into a reset */

    struct handover handover;
    struct tunnel *tunnel;

    struct buffer output; /* kept from one exchange to the next */
};

/* Each sets the client's `exchange`. The first copies the head. */
void exchange_begin(struct client *client, struct slice head);
void exchange_begin_refusal(struct client *client, const struct problem *problem);

void exchange_end(struct client *client, enum transaction_status ending);
void exchange_destroy_spares(struct clients *clients);
