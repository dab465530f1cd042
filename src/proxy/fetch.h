/*
 * One request to an origin. It runs on the worker of the client that began it, and once the
 * response head has come it belongs to the object that it fills, whatever that client does.
 */
#pragma once

#include "cache/fill.h"
#include "cache/lock.h"
#include "proxy/request.h"
#include "proxy/upload.h"

enum fetch_purpose {
    FETCH_RELAY,  /* the client's request as it is */
    FETCH_STORE,  /* a GET or HEAD for the cache, which revalidates `base` if there is one */
    FETCH_GAP,    /* the first missing part of `wanted`, to join to `base` */
    FETCH_REPLAY, /* a private copy of `base`, for a reader who has lost its place */
};

enum answer_kind {
    ANSWER_PROBLEM,
    ANSWER_RELAYED,   /* `head` is for this client alone, and so is any body in `stored.object` */
    ANSWER_NEW,       /* `stored` is arriving */
    ANSWER_CONFIRMED, /* `stored` is the base, validated */
    ANSWER_ERROR,     /* the origin's, for which the base may stand in */
    ANSWER_JOINED,    /* the gap, or the copy in `stored.object`, is coming */
    ANSWER_UNUSABLE,  /* it is not: the origin sent something else */
    ANSWER_UPGRADED,  /* the owner takes over `connection`, from which `early` was already read */
};

/* What it points to lasts for the call only. */
struct answer {
    enum answer_kind kind;
    const struct problem *problem;
    const struct http_head *head; /* the origin's; NULL with a problem */
    struct stored stored;
    bool is_being_stored;
    bool saw_conditions; /* the origin judged the client's own If-None-Match and the like */
    bool is_foreign; /* it comes from another host by a redirect, so its cookies are not for us */
    struct connection *connection;
    struct slice early;
    struct address peer;
    bool through_parent;
};

/* The client's end of a fetch. The callbacks must not run the client, only post its task. */
struct fetch_owner {
    struct fetch *fetch;   /* NULL when there is none, or no longer */
    struct reader *reader; /* with which it reads what it is answered */
    struct task *wake;
    struct upload *upload; /* NULL if the request has no body */
    void (*interim)(struct fetch_owner *owner, const struct http_head *head);
    void (*answered)(struct fetch_owner *owner, const struct answer *answer); /* once */
};

struct fetch_order {
    enum fetch_purpose purpose;
    struct request *request;
    struct stored base;
    struct http_span wanted;
    struct cache_lock *claim;  /* taken over; may be NULL */
    struct fetch_owner *owner; /* NULL: it revalidates in the background */
};

/* Returns false only for FETCH_GAP, if nothing is missing after all. */
bool fetch_start(const struct fetch_order *order);

/* Tells the fetch that more of the upload may have come. */
void fetch_poke(struct fetch_owner *owner);

/* The owner hears no more. The fetch goes on if others have a use for it. */
void fetch_disown(struct fetch_owner *owner);

void fetch_end_all(struct worker *worker);
void fetch_free(void *spare);
