/* A request body on its way from the client's connection to a fetch on the same worker. */
#pragma once

#include "http/body.h"
#include "http/problem.h"
#include "net/connection.h"

struct upload {
    struct connection *connection;
    struct buffer *input; /* the client's, in which the next request may follow the body */
    struct task *ended;   /* posted when the fetch is over */
    struct http_body body;
    bool done;
};

enum upload_status {
    UPLOAD_MORE,
    UPLOAD_WAIT,
    UPLOAD_DONE,
    UPLOAD_BROKEN,
};

/* Appends some of the body to `output`, framed anew in the way that it came. */
enum upload_status upload_take(struct upload *upload, struct buffer *output,
                               struct problem *problem);
