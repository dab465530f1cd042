/*
 * One request to an origin, into an object or a relay. It runs on the worker of the client that
 * began it. Once the response head has come it belongs to the object, whatever that client does.
 */
#pragma once

#include "cache/lock.h"
#include "cache/outcome.h"
#include "fetch/request.h"
#include "upstream/upstream.h"

enum fetch_purpose {
    FETCH_RELAY,  /* the client's request as it is */
    FETCH_STORE,  /* a GET or HEAD for the cache, which revalidates `known` if there is one */
    FETCH_RANGE,  /* the first missing part of `wanted`, to join to `known` */
    FETCH_REPLAY, /* a private copy of `known`, for a reader that has lost its place */
    FETCH_PROBE,  /* whether an anonymous user would get it, for its public mark */
};

enum fetch_result_kind {
    FETCHED_NOTHING_YET,
    FETCHED_PROBLEM,
    FETCHED_RELAY,     /* `head` is for this client alone, and so is the body in `stored.object` */
    FETCHED_NEW,       /* `stored` is arriving */
    FETCHED_CONFIRMED, /* `stored` is the known response, validated */
    FETCHED_ERROR,     /* the origin's, for which the known response may stand in */
    FETCHED_JOINED,    /* the range, or the copy in `stored.object`, is coming */
    FETCHED_UNUSABLE,  /* it is not: the origin sent something else */
    FETCHED_PERSONAL,  /* the range is not for others, so it cannot go where they may read */
    FETCHED_UPGRADE,   /* `head` is a 101, and `early` was already read from `connection` */
};

/* The owner may take over `stored` and `connection`, leaving them empty. */
struct fetch_result {
    enum fetch_result_kind kind;
    int status;           /* the origin's; 0 with a problem */
    const char *protocol; /* of the origin's response */
    struct stored stored;
    int64_t length;        /* of the body, as far as the head told */
    struct http_span span; /* what the fetch brings of it */
    bool broke_off;        /* set later, if that fails to come */
    bool is_being_stored;
    enum outcome outcome; /* why it is not to be stored, as far as its head tells */
    bool saw_conditions;  /* the origin judged the client's own If-None-Match and the like */
    bool has_age;
    struct connection *connection;
    struct address peer;
    bool through_parent;
};

/*
 * The client's end of a fetch. The fetch writes the result and the text below, and posts `wake`.
 * If a body follows, it has by then put `reader` at the start of it, so that no byte is missed.
 */
struct fetch_owner {
    struct fetch *fetch; /* NULL when there is none, or no longer */
    struct task *wake;
    struct reader *reader;
    struct upload *upload; /* NULL if the request has no body */
    struct fetch_result result;

    struct buffer interim;      /* whole heads, which the owner takes out */
    struct buffer head;         /* the status line and fields of a relay or an upgrade */
    struct buffer content_type; /* of a relay */
    struct buffer personal;     /* field lines that a stored response lacks: for this client only */
    struct buffer via;          /* this proxy's line, for the version that the origin spoke */
    struct buffer trailers;     /* before the reader comes to the end */
    struct buffer early;
    struct problem problem;
};

struct fetch_order {
    enum fetch_purpose purpose;
    struct request *request;
    struct stored known; /* what the cache has, fresh or stale; may be empty */
    struct http_span wanted;
    bool is_apart;             /* nobody else can read the object of `known` */
    struct cache_lock *lock;   /* taken over; may be NULL */
    struct fetch_owner *owner; /* NULL: it revalidates in the background */
};

/* Returns false only for FETCH_RANGE, if nothing is missing after all. */
bool fetch_start(const struct fetch_order *order);

/* Tells the fetch that more of the upload may have come. */
void fetch_poke(struct fetch_owner *owner);

/* Lets go of the fetch and its result. The fetch goes on if others have a use for it. */
void fetch_disown(struct fetch_owner *owner);

/* The same before there is a result, but the fetch goes on to renew what the cache has. */
void fetch_leave_in_background(struct fetch_owner *owner);

/* Empties the owner's text, and frees each buffer that has grown past `limit`. */
void fetch_owner_recycle(struct fetch_owner *owner, size_t limit);

void fetch_end_all(struct fetch_context *context);
/* Frees all that the context has gathered, once no fetch is left. */
void fetch_context_destroy(struct fetch_context *context);
