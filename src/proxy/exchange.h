/*
 * One request and its reply on a client's connection, and the steps that it goes through:
 *
 *     client.c -> admit.c -> consult.c -> reply.c or reply_stored.c -> send.c -> client.c
 *                    |           `- fetch.h
 *                    |- local.c     the daemon's own pages, and PURGE
 *                    `- connect.c   tunnels and inspection
 */
#pragma once

#include "proxy/client.h"
#include "proxy/fetch.h"

/* What Cache-Status (RFC 9211) will say. */
struct cache_status {
    const char *forwarded; /* why; NULL for a hit */
    int forward_status;
    bool stored, collapsed;
    const char *detail;
};

struct exchange {
    struct client *client;
    struct request *request;
    int64_t began; /* by clock_steady() */
    struct report report;
    struct password_check password;

    /* Finding the response. */
    struct lookup lookup;
    int rounds;         /* of waiting for other requests' fetches */
    bool goes_alone;    /* it waits for no more */
    bool spurns_stored; /* what is stored has proved of no use to this request */
    struct fetch_owner fetching;
    struct upload upload;
    struct cache_status cache_status;

    /* Sending it. */
    struct stored source;
    struct object *bypassed; /* the stored stream, while `source` is a copy from the origin */
    int status;              /* of a reply from `source`: 304, 206, 416 or the stored one */
    size_t part;             /* of a multipart reply, the next to begin */
    uint64_t boundary;
    struct reader reader;
    enum http_framing framing;
    bool keep_alive;
    bool may_start_over; /* it is a hit of which nothing has been sent */
    int64_t head_length;
    int64_t repaired_at; /* the last position at which the body had to be fetched again, plus 1 */
    int repairs;         /* at that position */
    client_step *blocked_step; /* the one whose write has had to wait */
    bool is_stalled;
    client_step *then; /* what follows the reply, if not the next request */

    struct purge *purge;
    struct dial *dial;
    struct connection *origin;
    struct tunnel *tunnel;

    /* These are kept from one exchange to the next. */
    struct buffer interim, output, content_type, via;
    struct buffer personal; /* field lines from the origin that are for this client alone */
    struct http_ranges ranges;
};

/* exchange.c */
void exchange_begin(struct client *client);
/* Reports it and lets go of all that it holds. */
void exchange_end(struct client *client);
void exchange_free(void *spare);
/* Lets go of the response that was to be sent. */
void exchange_drop_source(struct exchange *exchange);
void exchange_note_origin(struct exchange *exchange, const struct answer *answer);
/* Waits for a fetch, a dial or a job, each of which has its own time limit. */
client_step exchange_await;
/* For their callbacks: goes on at this step once the callback has returned. */
void exchange_resume(struct exchange *exchange, enum step_result result);

/* admit.c */
client_step admit_request;

/* local.c */
client_step serve_own_page, serve_purge;

/* connect.c */
client_step open_tunnel;
enum step_result open_upgraded_tunnel(struct client *client, const struct answer *answer);

/* consult.c */
client_step consult_cache;
/* Gives up a stored response of which nothing has been sent, and goes to the origin. */
client_step consult_origin_instead;

/* detour.c: for a reader that is denied bandwidth. Each returns whether it changed `source`. */
bool detour_begin(struct exchange *exchange);
bool detour_end(struct exchange *exchange);

/* reply.c: each writes a head and leads on to sending. */
enum step_result reply_with_problem(struct client *client, const struct problem *problem);
enum step_result reply_with_page(struct client *client, int status, struct slice fields,
                                 struct slice body);
enum step_result reply_by_relay(struct client *client, const struct answer *answer);
void reply_with_interim(struct fetch_owner *owner, const struct http_head *head);

/* Takes back a reply of which nothing has been sent. */
void reply_withdraw(struct exchange *exchange);

/* reply_stored.c */
/* Sets `status` and `ranges` for `source`, and opens the reader. `answer` is NULL for a hit. */
void reply_plan(struct exchange *exchange, const struct answer *answer);
enum step_result reply_from_source(struct client *client, const struct answer *answer);
/* After a part of a multipart reply: writes what follows, and returns whether that is a part. */
bool reply_with_next_part(struct exchange *exchange);

/* send.c */
client_step send_reply;
/* Sends what it can of interim responses. STEP_AGAIN once they have all gone. */
client_step send_interim;
