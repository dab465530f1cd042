/* How the proxy hands over requests that are addressed to the daemon itself. */
#pragma once

#include "access/snapshot.h"
#include "http/message.h"

struct site_request {
    const struct snapshot *snapshot;
    const struct http_head *head; /* its body, if any, is not read */
    struct address client;        /* in access.clients or access.admins, unless for /healthz */
    struct endpoint local;        /* where the connection came in */
    struct slice path;            /* with the query */
};

struct site_reply {
    int status;
    struct buffer fields; /* whole lines; the proxy adds the framing and Date */
    struct buffer body;
};

/* Called on any worker, so it must not block. */
typedef void site_handler(void *site, const struct site_request *request, struct site_reply *reply);

struct site {
    site_handler *serve;
    void *owner;
};
