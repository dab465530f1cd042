/* What a transaction needs of its client's connection, in whichever version of HTTP. */
#pragma once

#include "access/grant.h"
#include "spool/file.h"
#include "upstream/upstream.h"

enum response_kind {
    RESPONSE_WITH_BODY,
    RESPONSE_WITHOUT_BODY,
    RESPONSE_SWITCH, /* a 101, or the 200 to CONNECT: what follows is not this protocol */
};

struct response_head {
    enum response_kind kind;
    int status;
    struct slice text; /* the status line and the end-to-end field lines, as HTTP/1 writes them */
    int64_t length;    /* to declare, also for HEAD; or HTTP_LENGTH_UNKNOWN */
    bool is_last;      /* what the client sends behind this request cannot be trusted */
};

/* What a connection remembers of NTLM and Negotiate. All zero is nothing. */
struct logins {
    uint64_t origins; /* a bit for each, by its hash; a false match only keeps it from the cache */
    uint64_t pin;
};

enum listener_kind {
    LISTENER_PROXY,
    LISTENER_HTTP, /* these two intercept */
    LISTENER_HTTPS,
};

struct transport;

/* Those that return IO_AGAIN post `wake` when it is worth calling them again. */
struct transport_methods {
    /* These only queue. `heads` is whole interim responses, each with its empty line. */
    void (*send_interim)(struct transport *transport, struct slice heads);
    void (*send_head)(struct transport *transport, const struct response_head *head);
    void (*end_body)(struct transport *transport, struct slice trailers);

    /* Each returns how many bytes it took, which may be 0; or IO_AGAIN or IO_FAILED. */
    ssize_t (*send_body)(struct transport *transport, struct slice bytes);
    ssize_t (*send_file)(struct transport *transport, struct spool_loan loan);

    /* Returns 0 once all that was queued has gone; or IO_AGAIN or IO_FAILED. */
    int (*flush)(struct transport *transport);

    /* For a transaction that waits for something else. `wake` is posted if this changes. */
    bool (*has_left)(struct transport *transport);
    struct endpoint (*local_endpoint)(const struct transport *transport);
};

/* One request's end of a connection. It sits inside the protocol's own state for that request. */
struct transport {
    const struct transport_methods *methods;
    struct task *wake; /* runs the transaction */
    struct address client;
    enum listener_kind listener;
    struct endpoint arrival;        /* as in struct requester */
    const struct grant *inspection; /* the CONNECT that the request came through, or NULL */
    struct logins *logins;          /* NULL if the connection carries requests side by side */
    struct upload upload;
    bool is_http2, can_send_files;

    int64_t bytes_sent, head_bytes;
};
